"""Records from a trial of either shape, with what had to be assumed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.analysis.outcome import group_label
from poikilo.core.messages import Answer, InputError, Verdict, counted
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.tables.read import Trial
from poikilo.tables.shapes.outcomes import DEAD
from poikilo.times.census_records import census_records
from poikilo.times.records import Records, entry_ages, how_timed, individual_records, times_of, unfinished_insects
from poikilo.times.time_samples import fit_sample


def _median(rows: pd.DataFrame, options: RecordOptions) -> float:
    """Estimate the median by the best of the default distributions. NaN if the times show no spread."""
    times = times_of(rows, options.deaths == "censor")
    fits = fit_sample(np.nan, times, list(DEFAULT_DISTRIBUTIONS)).fits.values()
    best = max((fit for fit in fits if fit.converged), key=lambda fit: fit.loglik, default=None)
    return best.distribution.quantiles(np.array([0.5]), best.values).item() if best else np.nan


def _effect(frame: pd.DataFrame, by: list[str], options: RecordOptions) -> tuple[str, dict[str, float | None]]:
    """Say how those left waiting would move the median of the sample that has the greatest share of them.

    Returns the sentence and its numbers. Only samples with two or more different times count.
    """
    keys = [*by, "temperature"]
    tally = frame.assign(waiting=frame["count"] * frame["left_waiting"]).groupby(keys, sort=False)
    shares = (tally["waiting"].sum() / tally["count"].sum()).where(tally["upper"].nunique() > 1).to_numpy()
    if not (shares > 0).any():
        return "", {}
    rows = frame[tally.ngroup().to_numpy() == np.nanargmax(shares)]
    last_day = rows["upper"].where(np.isfinite(rows["upper"]), rows["lower"]).max()
    waiting = rows["left_waiting"].to_numpy() & (entry_ages(rows) < last_day)
    dated = rows.assign(lower=np.where(waiting, last_day, rows["lower"]))
    without, including = _median(rows, options), _median(dated, options)
    if np.isnan(including):
        return "", {}
    first = rows.iloc[0]
    place = f"{first['temperature']:g} °C"
    if by:
        place += f" ({group_label(by, [str(first[name]) for name in by])})"
    instead = "" if np.isnan(without) else f", not {without:.1f}"
    text = (
        f" If those at {place} were still waiting on day {last_day:g}, the last recorded there, the median would be "
        f"about {including:.1f} days{instead}."
    )
    return text, {"last_day": last_day, "median": including, "median_without": None if np.isnan(without) else without}


def _about_left_waiting(records: Records, by: list[str], options: RecordOptions) -> Iterator[Verdict]:
    """Warn of insects that were alive at the end but have no time. They add nothing, though they were the slowest."""
    frame = records.frame
    if "left_waiting" not in frame:
        return
    if insects := unfinished_insects(frame[frame["left_waiting"]]):
        effect, facts = _effect(frame, by, options)
        text = (
            f"The times leave out {counted(insects, 'insect')} alive (censored) with no time, so they are probably too "
            f"short.{effect} Give each the day on which it was last seen alive as its time"
        )
        in_columns = "stage" in frame and frame.index.has_duplicates
        text += ", in a sheet with a row for each insect in each stage." if in_columns else "."
        yield Verdict("warning", "alive-no-time", text, data={"insects": insects, **facts})


def _about_entry(records: Records) -> Iterator[Verdict]:
    frame = records.frame
    late = frame["count"][entry_ages(frame) > 0].sum()
    if not late:
        return
    text = (
        f"Delayed entry: {counted(late, 'insect')} first watched after age 0. Times were read as ages, counted from "
        "age 0 and not from entry. The fitted times, medians and rates allow for it. Observed means would be too long, "
        "so they and their ANOVA are left out."
    )
    limits_survival = not records.lifespan and bool((frame["fate"] == DEAD).any())
    if limits_survival:
        text += " Survival is only of the insects watched from age 0, since the others' early deaths were not seen."
    yield Verdict("note", "delayed-entry", text, data={"insects": float(late), "limits_survival": limits_survival})


def records_of(trial: Trial, options: RecordOptions, overall: Findings) -> Records:
    """Convert a trial of either shape to records, and add what had to be assumed to the whole table's verdicts."""
    if trial.reading.shape == "census":
        records = census_records(trial, options)
    else:
        records = individual_records(trial, options)
    overall.verdicts += records.said
    if trial.reading.shape != "census":
        overall.verdicts.append(how_timed(trial, options, records.possible_step))
        overall.verdicts += _about_entry(records)
        overall.verdicts += _about_left_waiting(records, trial.by, options)
    deaths = records.frame[(records.frame["fate"] == DEAD) & (records.frame["count"] > 0)]
    if records.lifespan:
        overall.say("note", "event", "The event is death, so times are lifespans and rates are death rates.")
    elif options.deaths == "censor" and len(deaths):
        if deaths["lower"].isna().any():
            raise InputError(
                f"{trial.reading.source}: deaths cannot be treated as censored, because "
                f"{deaths['count'][deaths['lower'].isna()].sum():,.0f} insects that did not complete have no day of "
                "death. Record the days of death.",
                Answer("To count deaths in survival only", {"deaths": "exclude"}),
                code="undated-deaths",
            )
        overall.say(
            "note",
            "deaths",
            "Deaths are treated as censored: times describe the cohort as if none had died.",
            censored=True,
        )
    elif len(deaths):
        overall.say(
            "note",
            "deaths",
            "Times describe the insects that completed the stage. Deaths count in survival.",
            censored=False,
        )
    return records
