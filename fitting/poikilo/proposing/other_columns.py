"""The columns with no role, any of which could be an outcome, a count, or a treatment that must not be pooled."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Verdict, joined, listing
from poikilo.proposing.measurements import ENTRY
from poikilo.proposing.observed import MEAN_MOVES, SURVIVAL_MOVES, row_values
from poikilo.tables.doubts import Decision, Doubt, confirming
from poikilo.tables.layouts.blocks import HEADING, SHEET
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.read import Trial
from poikilo.tables.selection import MAX_LABELS, NOT_GROUPS
from poikilo.tables.shapes import outcomes, regimes
from poikilo.tables.shapes.stages import TOTAL

_TREATMENT = re.compile(
    r"\b(strain|population|pop|line|colony|curve|diet|dose|density|humidity|rh|photoperiod|food|treatment|trt|host"
    r"|plant|genotype|biotype|cultivar|variety)s?\b"
)
_NUMBERED_GROUP = re.compile(r"strain|population|line|colony|curve|genotype")
_MEASUREMENT = re.compile(rf"{roles.SIZES}|{roles.COUNTS}|\bwing|instars|mou?lts|\b(mg|mm|sd|se|mean|median)\b")
_REPLICATE = re.compile(rf"\b(rep\w*|run|block|batch|trial)\b|{roles.CONTAINER}")
_COUNT = re.compile(r"^(n|no|num|nb)\b|count|freq|number|obs|\bind(iv\w*)?s?\b|insects|total|size")
_LOSSES = re.compile(r"mort|dead|death|died|kill|drown|muert|\btote?\b")

_SIGNIFICANT = 0.001  # strict, since a sheet may have dozens of columns
_SAMPLE_ROWS = 20_000
_MAX_FACTORS = 4  # that are offered alone
_MAX_NUMBERED_LEVELS = 8  # a column of numbers with more is a measurement or an identifier
_MIN_IN_TALLY = 4  # different times at a temperature, for its rows to be a table of frequencies


@dataclass(frozen=True)
class _Rows:
    """Evenly spaced rows of a tidy frame."""

    sheet: Sheet
    trial: Trial
    frame: pd.DataFrame
    by: list[str]

    def has(self, role: str) -> bool:
        return role in self.frame and (role not in self.trial.labels or role == "stage")

    def numbered(self, *wanted: str) -> np.ndarray:
        """Number each combination of group, treatment, and those of these roles that it has."""
        keys = [*self.by, *filter(self.has, ("temperature", *regimes.COLUMNS, *wanted))]
        columns = [np.zeros(len(self.frame)), *(self.frame[key].to_numpy() for key in keys)]
        return self.frame.groupby(columns, dropna=False, sort=False).ngroup().to_numpy()

    @cached_property
    def samples(self) -> np.ndarray:
        return self.numbered()

    @cached_property
    def times(self) -> np.ndarray:
        return row_values(self.frame[list(filter(self.has, self.frame))]).to_numpy()

    @cached_property
    def columns(self) -> dict[str, Values]:
        taken = (*self.by, self.sheet.across, *self.trial.properties, SHEET if HEADING in self.frame else "")
        names = [name for name in self.trial.labels if name not in taken]
        columns = {name: Values(self.frame[name].to_numpy(), self.sheet.decimal or ".") for name in names}
        return {name: values for name, values in columns.items() if values.levels}


def _says(pattern: re.Pattern[str], header: str) -> bool:
    return bool(pattern.search(roles.plain(header)))


def _is_measurement(header: str) -> bool:
    timed = (
        roles.says_time(header)
        or roles.says_lifespan(header)
        or roles.suits(header, "rate", "survival", "day", "value")
    )
    is_share = "%" in header and not _says(_TREATMENT, header)
    timed = timed or (roles.names_development(header) and not _says(_TREATMENT, header))
    return timed or is_share or _says(_MEASUREMENT, header) or bool(roles.stage_name(header))


def _as_role(role: str, header: str, **more: object) -> Answer:
    return Answer(roles.holds(role, header).text, {"columns": {role: roles.as_named(header)}, **more})


def _shares_a_word(first: str, second: str) -> bool:
    """Tell whether two headers speak of the same thing, as 'PupateOK' and 'Age.pupa' do."""
    roots = [{word[:4] for word in roles.plain(header).split()} for header in (first, second)]
    return not roots[0].isdisjoint(roots[1])


def _spoken_of(rows: _Rows, header: str) -> np.ndarray:
    """Mark the rows whose times an outcome could overturn: not those of another stage, nor the date of a moult."""
    used = rows.sheet.used
    named = outcomes.stage_spoken_of(header)
    if rows.sheet.across == "stage":
        stages = rows.frame["stage"].to_numpy()
        return stages == (named if named in stages else TOTAL)
    timed = roles.stage_name(used.get("time", ""))
    another_stage = named and timed and named != timed and not outcomes.ends(timed, header)
    dates_the_event = "end" in used and not roles.suits(used["end"], "end") and not rows.trial.lifespan
    dates_the_event = dates_the_event and not _shares_a_word(header, used["end"])
    return np.full(len(rows.frame), not another_stage and not dates_the_event)


def _outcomes(rows: _Rows) -> Iterator[Decision | Doubt]:
    """Find the columns that say that some insects with a time did not complete, or that some with none did not die."""
    sheet = rows.sheet
    timed = ~np.isnan(rows.times)
    answers = {}
    for header, values in rows.columns.items():
        fates = outcomes.statuses_in(header, values.levels) if header in sheet.spare() else None
        if not fates or _says(_TREATMENT, header) or not outcomes.sounds_like_outcome(header, values.levels):
            continue
        dead, lost = (np.isin(values.texts, fates.get(fate, [])) for fate in (outcomes.DEAD, outcomes.CENSORED))
        spoken_of = _spoken_of(rows, header)
        overturned = (lost if rows.trial.lifespan else dead | lost) & timed & spoken_of
        if not (overturned | (lost & ~timed)).any() or not (timed & spoken_of & ~overturned).any():
            continue
        others = [text for text in pd.unique(values.texts) if not outcomes.fate_named(text)]
        only_fates = outcomes.EVENT not in fates and not any(others) and sheet.across != "stage"
        completed = timed & ~dead & ~lost
        if only_fates and not rows.trial.lifespan and outcomes.are_cut_short(rows.times, dead, completed, rows.samples):
            text = f"'{header}' says which insects died, so their times are no times of development."
            yield Decision(
                {"columns": {"status": header}}, Verdict("note", "column-as-status", text, data={"column": header})
            )
            return
        if rows.trial.lifespan:
            answers[header] = _as_role("status", header)
        else:
            remarks = {outcomes.EVENT: others} if outcomes.EVENT not in fates and others else {}
            codes = {fate: [code or "blank" for code in own] for fate, own in (fates | remarks).items()}
            answers[header] = _as_role("status", header, **codes)
    if answers:
        timed_by = sheet.used.get("time") or sheet.used.get("end", "")
        order = sorted(answers, key=lambda name: not _shares_a_word(name, timed_by))
        text = f"{sheet.name}: does {listing(map(repr, order), last='or')} say which insects completed the stage?"
        as_read = confirming("unused-outcome", "No: every insect with a time did, and no other")
        note = f"{listing(map(repr, order))} went unused, and would change little."
        yield Doubt("unused-outcome", text, (*map(answers.__getitem__, order), as_read), note, data={"columns": order})


def _role_of_numbers(rows: _Rows, header: str, values: Values) -> str | None:
    """Find the role that a column of numbers may have, among those that the table lacks."""
    shape, frame = rows.sheet.shape, rows.frame
    if shape == "individuals" and not rows.has("entry") and not rows.has("stage") and _says(ENTRY, header):
        is_age = _says(re.compile(r"\bage\b"), header) or roles.says_time(header)
        return "entry" if is_age and values.known.min() >= 0 and not (values.numbers > rows.times).any() else None
    if shape == "rates" and not rows.has("survival") and outcomes.tells_survival(header):
        is_other = roles.says_time(header) or roles.says_lifespan(header) or roles.suits(header, "sd", "se", "rate")
        is_share = values.known.max() <= (1 if values.counts and not rows.has("n") and "%" not in header else 100)
        return None if is_other or not is_share else "mortality" if outcomes.counts_failures(header) else "survival"
    if not values.counts or values.numbers_rows or _says(_REPLICATE, header) or _says(_TREATMENT, header):
        return None
    if shape == "census":
        if _says(_LOSSES, header):
            return None if rows.has("dead") or rows.has("alive") else "dead"
        cohorts = frame.assign(size=values.numbers).groupby(rows.numbered("run", "replicate"))
        if rows.has("n") or rows.has("alive") or not rows.has("events") or cohorts["size"].nunique().max() > 1:
            return None
        fits = (cohorts["events"].max() <= cohorts["size"].max()).all()
        return "n" if fits and values.known.max() <= 50 * cohorts["events"].sum().max() else None
    if shape not in ("individuals", "rates") or any(map(rows.has, ("count", "n", "sd", "se", "rate", "id"))):
        return None
    # In a table of frequencies, no time comes twice at a temperature.
    distinct = rows.numbered("run", "replicate", "status", "time", "lower", "upper")
    is_tally = (
        len(set(distinct)) == len(distinct)
        and pd.Series(distinct).groupby(rows.samples).size().median() >= _MIN_IN_TALLY
    )
    varies = pd.Series(values.numbers).groupby(rows.samples).nunique().max() > 1
    on_check_days = not (np.nan_to_num(rows.times) % 0.25).any()
    is_count = on_check_days and varies and values.known.max() > 1 and not _is_measurement(header)
    return "count" if is_count and (is_tally or re.fullmatch(r"count|n|freq\w*", roles.plain(header))) else None


def _numbers(rows: _Rows) -> Iterator[Doubt]:
    for header, values in rows.columns.items():
        if values.numeric and header in rows.sheet.spare() and (role := _role_of_numbers(rows, header, values)):
            name = f"unused {header}"
            text = f"{rows.sheet.name}: does '{header}' hold {roles.contents(role)}?"
            answers = replace(_as_role(role, header), text="Yes"), confirming(name, "No, do without it")
            note = "" if role == "entry" else f"'{header}' went unused, and would change little."
            yield Doubt("unused-column", text, answers, note, name, data={"column": header, "role": role})


def _responses(rows: _Rows, levels: np.ndarray) -> Iterator[tuple[pd.DataFrame, float]]:
    """Give each row's, or each cohort's, `sample`, `level` and result `y`, with the change in `y` that matters."""
    frame = rows.frame
    table = pd.DataFrame({"sample": rows.samples, "level": levels})
    if rows.has("day") and (counted := next(filter(rows.has, ("events", "eggs", "dead", "count")), None)):
        count = frame[counted].fillna(0).to_numpy()
        days = table.assign(
            count=count, days=count * frame["day"].to_numpy(), cohort=rows.numbered("run", "replicate", "id")
        )
        sums = days.groupby(["sample", "level", "cohort"]).sum().query("count > 0").reset_index()
        yield (
            sums.assign(y=np.log(sums["count"] if counted == "eggs" else sums["days"].clip(lower=1) / sums["count"])),
            MEAN_MOVES,
        )
        return
    times = frame["stage 1"].where(frame["sex"] != "N").to_numpy() if rows.sheet.shape == "two-sex" else rows.times
    if rows.trial.lifespan_stages and rows.has("stage"):  # much that happens to an adult is no treatment
        times = np.where(frame["stage"].isin(rows.trial.lifespan_stages), np.nan, times)
    yield table.assign(y=np.log(np.where(times > 0, times, np.nan))), MEAN_MOVES
    if rows.has("survival"):
        yield table.assign(y=frame["survival"].to_numpy()), SURVIVAL_MOVES


def _moves(table: pd.DataFrame, enough: float, needs_test: bool) -> bool:
    """Tell whether some level's mean is further than `enough` from that of all, and perhaps beyond chance."""
    from scipy.special import fdtrc

    table = table.dropna()
    table = table.assign(y=table["y"] - table.groupby("sample")["y"].transform("mean"))
    samples = table["sample"].nunique()
    # The levels may differ alike at every temperature, or differently at each.
    for keys, shared in ((["level"], 1), (["sample", "level"], samples)):
        levels = table.groupby(keys)["y"]
        between = float((levels.transform("mean") ** 2).sum())
        within = max(float((table["y"] ** 2).sum()) - between, 1e-9 * between)
        df = levels.ngroups - shared
        df_within = len(table) - samples - df
        # Of many means at single temperatures one would pass by chance, so they are judged together, less noise.
        beyond_noise = max(between - df * within / max(df_within, 1), 0) / max(len(table), 1)
        if df < 1 or (levels.mean().abs().max() if shared == 1 else np.sqrt(2 * beyond_noise)) <= enough:
            continue
        if not needs_test and shared == 1:
            return True
        if df_within > 0 and fdtrc(df, df_within, between / df / (within / df_within)) < _SIGNIFICANT:
            return True
    return False


def _is_result(rows: _Rows, header: str, values: Values) -> bool:
    """Tell whether a column records what happened to the insects, or a remark, and not how they were treated."""
    if roles.suits(header, "sex"):  # they are sexed as adults, so the dead may have no sex to be grouped by
        return not values.filled.all() or "N" in values.levels or rows.has("day")
    if values.numeric and (_is_measurement(header) or (_says(_COUNT, header) and not _says(_TREATMENT, header))):
        return True
    is_outcome = roles.suits(header, "status") or outcomes.sounds_like_outcome(header, values.levels)
    return is_outcome or values.dated or bool(NOT_GROUPS.fullmatch(roles.plain(header)))


def _is_pooled(rows: _Rows, values: Values) -> bool:
    """Tell whether levels share a temperature, or have curves of their own that span the same temperatures."""
    known = np.isin(values.texts, values.levels)
    if pd.Series(values.texts[known]).groupby(rows.samples[known]).nunique().max() > 1:
        return True
    if rows.sheet.shape != "rates" or values.numeric or regimes.claimed(rows.sheet) or rows.by:
        return False
    spans = rows.frame["temperature"].groupby(values.texts).agg(["min", "max", "nunique"])
    spans = spans[spans["nunique"] > 2].sort_values("min")
    return bool((spans["min"] < spans["max"].shift()).any())


def _could_be_factor(rows: _Rows, header: str, values: Values) -> bool:
    """Tell whether a column has a few levels that come again, and whose rows are now taken together."""
    most = _MAX_NUMBERED_LEVELS if values.numeric else MAX_LABELS
    if _says(_TREATMENT, header) and (not values.numeric or _says(_NUMBERED_GROUP, header)):
        most = len(rows.frame)
    source_rows = rows.frame.index.nunique() if rows.sheet.across else len(rows.frame)
    if not 1 < len(values.levels) <= min(most, max(2, source_rows / 2)):
        return False
    if f"pool {header}" in rows.sheet.options.confirm or _is_result(rows, header, values):
        return False
    if rows.has("day") and rows.has("id"):  # what changes from day to day is no treatment
        each_insect = pd.Series(values.texts).groupby(rows.numbered("run", "replicate", "id"))
        return each_insect.nunique().median() == 1 and _is_pooled(rows, values)
    return _is_pooled(rows, values)


def _is_labelled_treatment(rows: _Rows, header: str, values: Values) -> bool:
    """Tell whether the header names a treatment, each level of which was tried at several temperatures."""
    of_means = rows.sheet.shape in ("rates", "values") or rows.has("se") or rows.has("sd")
    is_named = _says(_TREATMENT, header) or header == HEADING or (of_means and roles.suits(header, "sex"))
    if not is_named or _says(_REPLICATE, header) or not rows.has("temperature"):
        return bool(is_named) and not _says(_REPLICATE, header)
    tried = rows.frame["temperature"].groupby(values.texts).transform("nunique")
    return bool(rows.frame["temperature"].nunique() == 1 or (tried > 1).mean() > 0.5)


def _treatments(rows: _Rows) -> Iterator[Decision]:
    for header in rows.columns:
        values = rows.columns.get(header)
        if values and _could_be_factor(rows, header, values) and _is_labelled_treatment(rows, header, values):
            text = f"Each value of '{header}' ({listing(values.levels, 4)}) is a group of its own."
            pool = confirming(f"pool {header}", "To take them together")
            yield Decision(
                {"by": [header]}, Verdict("note", "kept-apart", text, answers=(pool,), data={"column": header})
            )
            rows = replace(rows, by=[*rows.by, header])


def _is_like_replicates(header: str, values: Values) -> bool:
    return _says(_REPLICATE, header) or (values.consecutive and values.known.min() == 1)


def _moves_the_results(rows: _Rows, header: str, values: Values) -> bool:
    levels = pd.factorize(values.texts)[0]
    # A table of means has too few rows for a test.
    has_replicates = not rows.has("day") and pd.Series(levels).groupby([rows.samples, levels]).size().median() > 1
    needs_test = bool(has_replicates or rows.has("id") or _is_like_replicates(header, values))
    known = np.where(np.isin(values.texts, values.levels), levels, np.nan)
    return any(_moves(table, enough, needs_test) for table, enough in _responses(rows, known))


def _factors(rows: _Rows) -> Iterator[Doubt]:
    """Ask, in one question, about all the unused factors that move the results."""
    factors: dict[str, Values] = {}
    for header, values in rows.columns.items():
        if _could_be_factor(rows, header, values) and _moves_the_results(rows, header, values):
            factors[header] = values
    if not factors:
        return
    pools = [f"pool {header}" for header in factors]
    answers = []
    for header, values in list(factors.items())[:_MAX_FACTORS]:
        rest = {"confirm": [pool for pool in pools if pool != f"pool {header}"]} if pools[1:] else {}
        if _is_like_replicates(header, values) and not rows.has("replicate"):
            answers.append(Answer(f"'{header}' holds replicates", {"columns": {"replicate": header}} | rest))
        named = listing((text or "blank" for text in values.levels), 3)
        apart = joined({"by": [header]} | rest, {} if values.filled.all() else {"confirm": ["blank-group"]})
        answers.append(Answer(f"Keep apart each '{header}' ({named})", apart))
    if pools[1:]:
        answers.append(Answer("Keep apart each combination of them", {"by": list(factors)}))
    answers.append(Answer("Take them all together", {"confirm": pools}))
    text = f"{rows.sheet.name}: the results differ with {listing(map(repr, factors))}. Should they be kept apart?"
    yield Doubt("unused-factor", text, tuple(answers), data={"columns": list(factors)})


def review(sheet: Sheet, trial: Trial, only_decisions: bool) -> Iterator[Decision | Doubt]:
    """Decide or ask about each column with no role that could change a result."""
    if sheet.shape in ("weather", "field", "sightings") or set(trial.labels) <= set(trial.by):
        return
    step = 1 if "day" in trial.frame else len(trial.frame) // _SAMPLE_ROWS | 1  # odd, since rows often alternate
    rows = _Rows(sheet, trial, trial.frame.iloc[::step], trial.by)
    yield from _treatments(rows)
    if sheet.shape == "individuals" and "status" not in sheet.used:
        yield from _outcomes(rows)
    if not only_decisions:
        yield from _numbers(rows)
        yield from _factors(rows)
