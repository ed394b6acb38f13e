"""What each status in a laboratory's own words or codes means. An unclear one is asked for."""

import re

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, Choice, InputError, Level, Verdict, listing
from poikilo.tables.doubts import Doubt
from poikilo.tables.parsing import cells, marks, roles
from poikilo.tables.read import Trial
from poikilo.tables.shapes.outcomes import CENSORED as CENSORED
from poikilo.tables.shapes.outcomes import DEAD as DEAD
from poikilo.tables.shapes.outcomes import EVENT as EVENT
from poikilo.tables.shapes.outcomes import (
    NO,
    WORDS,
    YES,
    counts_failures,
    counts_losses,
    fate_named,
    says_success,
    tells_survival,
)
from poikilo.tables.shapes.outcomes import status_code as status_code

BLANK = ""
_MOSTLY_BLANK = 0.5  # of the statuses; then the few that say 'dead' are the exceptions, and no lifespans
_MEANINGS = {
    EVENT: "the event",
    DEAD: "a death before the event",
    CENSORED: "an insect that escaped or was still alive",
}


def assumption(level: Level, about: str, text: str, *answers: Answer, **data: object) -> Verdict:
    """Make the verdict on one thing that was assumed of the records. `about` tells it from the others."""
    return Verdict(level, "records", text, answers=answers, data={"about": about, **data})


def _known(code: str, header: str, codes: set[str]) -> str | None:
    if codes <= YES | NO:  # the header then says what yes means
        name = roles.plain(header)
        if name == "censored":
            return CENSORED if code in YES else EVENT
        if name == "event":
            return EVENT if code in YES else CENSORED
        if re.fullmatch(WORDS[EVENT], name) and code in YES:
            return EVENT
        if says_success(header):
            return EVENT if code in YES else DEAD
    return fate_named(code)


def _likeliest_event(trial: Trial, unclear: list[str], codes: Array) -> list[str]:
    """Rank the unclear codes as the event: by what the headers say, or else the commonest first."""
    columns = trial.reading.columns
    header = columns.get("status", "")
    timed = " ".join(column for role, column in columns.items() if role != "status")
    order = sorted(unclear, key=lambda code: -(codes == code).sum())
    if counts_losses(header) or (counts_failures(header) and roles.names_immatures(timed)):
        return sorted(order, key=lambda code: code in YES)
    if counts_failures(header) and not roles.says_lifespan(timed):
        return order
    return sorted(order, key=lambda code: code not in YES)


def _readings(trial: Trial, unclear: list[str], has_event: bool, timed: Array) -> list[Choice]:
    """List the readings that take each unclear code as the event.

    The others died if they have no times; with times, they may have been lost.
    """
    codes = trial.frame["status"].map(status_code).to_numpy()
    header = trial.reading.columns.get("status", "")
    events = [""] if has_event else _likeliest_event(trial, unclear, codes)
    settled = counts_losses(header) or (tells_survival(header) and not counts_failures(header))
    choices: list[Choice] = []
    for event in events[:1] if settled else events:
        if counts_losses(header) or (counts_failures(header) and event in YES):
            others = [CENSORED]
        elif tells_survival(header):
            others = [DEAD]
        else:
            others = [CENSORED, DEAD] if event in YES else [DEAD, CENSORED]
        for meaning in others:
            choice = {EVENT: [event]} if event else {}
            for code in unclear:
                if code != event:
                    choice.setdefault(meaning if timed[codes == code].any() else DEAD, []).append(code)
            choices.append(choice)
    return choices


def _answer(choice: Choice) -> Answer:
    clauses = (f"{listing(map(repr, codes), last='or')} marks {_MEANINGS[fate]}" for fate, codes in choice.items())
    return Answer(listing(clauses), choice)


def _ask(trial: Trial, unclear: list[str], has_event: bool, timed: Array) -> InputError:
    frame = trial.frame
    row = frame.index[frame["status"].map(status_code) == unclear[0]][0]
    return trial.fault(
        row,
        "status",
        f"the meaning of {listing(map(repr, unclear))} is not clear.",
        *map(_answer, _readings(trial, unclear, has_event, timed)),
        *(Answer(f"Give the status of {words}", {fate: [Blank("VALUE")]}) for fate, words in _MEANINGS.items()),
        code="unclear-status",
    )


def _stated(options: RecordOptions) -> dict[str, str]:
    """Collect the fates that the user gave, by code."""
    stated = {}
    for fate, values in ((DEAD, options.dead), (CENSORED, options.censored), (EVENT, options.event)):
        for value in values:
            stated[BLANK if value == marks.BLANK else status_code(value)] = fate
    return stated


def meanings(trial: Trial, options: RecordOptions) -> dict[str, str | None]:
    """Find the fate of each code in the status column: None where it is unclear."""
    header = trial.reading.columns.get("status", "status")
    codes = {status_code(text) for text in trial.frame["status"].unique()}
    stated = _stated(options)
    blank = {code for code in codes if cells.is_missing(code) and code != "missing"}
    if BLANK in stated:
        stated = dict.fromkeys(blank, stated[BLANK]) | stated
    blank -= stated.keys()
    if options.event and not any(stated.get(code) == EVENT or code == "completed" for code in codes):
        raise InputError(
            f"{trial.reading.source}, column '{header}': no row has the status "
            f"{listing(map(repr, options.event), last='or')}. "
            f"Give `event` one of: {listing(map(repr, sorted(codes)), last='or')}.",
            code="no-such-choice",
            given=list(options.event),
            choices=sorted(codes),
        )
    by_code: dict[str, str | None] = {}
    for code in sorted(codes - blank):
        if code in stated:
            by_code[code] = stated[code]
            continue
        fate = _known(code, header, codes - blank)
        if options.event and fate == EVENT and code != "completed":
            fate = None  # it looks like an event, but is not the one asked about
        by_code[code] = fate
    return by_code | dict.fromkeys(blank, BLANK)


def _fates_without_status(trial: Trial, options: RecordOptions, timed: Array) -> tuple[Array, bool]:
    if options.event or options.dead or options.censored:
        raise InputError(
            f"{trial.reading.source} has no status column.",
            Answer("Name it", {"columns": {"status": Blank("COLUMN")}}),
            code="no-such-column",
            role="status",
        )
    return np.where(timed, EVENT, BLANK if trial.lifespan else DEAD).astype(object), trial.lifespan


def _of_lone_code(trial: Trial, code: str, has_times: bool, doubts: list[Doubt]) -> str:
    """Find the fate of the one unclear status, beside a clear event. With no time, it can only be a death."""
    if not has_times:
        return DEAD
    text = f"{trial.reading.source}, column '{trial.reading.columns.get('status')}': what does '{code}' mean?"
    fates = (CENSORED, DEAD, EVENT) if trial.lifespan or code not in NO else (DEAD, CENSORED, EVENT)
    answers = tuple(_answer({fate: [code]}) for fate in fates)
    doubts.append(Doubt("unclear-status", text, answers, data={"status": code}))
    return CENSORED


def _with_only_deaths(trial: Trial, by_code: dict[str, str | None], blank_has_times: bool) -> dict[str, str | None]:
    """Settle a column that names no event: only the dead are marked, or else the times are lifespans."""
    if blank_has_times and not trial.lifespan:
        return {code: EVENT if fate == BLANK else fate for code, fate in by_code.items()}
    return {code: EVENT if fate == DEAD else fate for code, fate in by_code.items()}


def _event_is_death(trial: Trial, events: list[str]) -> bool:
    """Tell whether the event is death: by its codes, or by the column's header if its one code is 1."""
    words = events
    if events == ["1"]:
        words = [roles.plain(trial.reading.columns.get("status", ""))]
    return any(re.fullmatch(WORDS[DEAD], roles.plain(word)) for word in words)


def _how_read(by_code: dict[str, str | None]) -> str:
    clauses = []
    for fate, words in ((EVENT, "the event"), (DEAD, "dead"), (CENSORED, "censored")):
        codes = [repr(code or marks.BLANK) for code in by_code if by_code[code] == fate]
        if codes:
            clauses.append(f"{listing(codes)} as {words}")
    return f"Statuses were read so: {'; '.join(clauses)}."


def fates(
    trial: Trial, options: RecordOptions, timed: Array, said: list[Verdict], doubts: list[Doubt]
) -> tuple[Array, bool]:
    """Find each row's fate, and whether the event is death. What is assumed goes to `said`, or to `doubts`."""
    if "status" not in trial.frame:
        return _fates_without_status(trial, options, timed)
    text_of_row, texts = pd.factorize(trial.frame["status"])
    codes = [status_code(text) for text in texts]
    by_code = meanings(trial, options)

    unclear = [code for code, fate in by_code.items() if fate is None]
    if unclear:
        has_event = EVENT in by_code.values() or (trial.lifespan and DEAD in by_code.values())
        if len(unclear) > 1 or not has_event:
            raise _ask(trial, unclear, has_event, timed)
        rows = np.array([code == unclear[0] for code in codes])[text_of_row]
        by_code[unclear[0]] = _of_lone_code(trial, unclear[0], bool(timed[rows].any()), doubts)

    if EVENT not in by_code.values() and (DEAD in by_code.values() or CENSORED in by_code.values()):
        is_blank = np.array([by_code[code] == BLANK for code in codes])[text_of_row]
        of_development = roles.names_development(trial.reading.columns.get("time", "")) or bool(options.dead)
        only_failures = (is_blank & timed).any() and (of_development or is_blank.mean() > _MOSTLY_BLANK)
        if only_failures or not options.dead or trial.lifespan:
            by_code = _with_only_deaths(trial, by_code, bool(only_failures))
    events = [code for code, fate in by_code.items() if fate == EVENT]
    lifespan = _event_is_death(trial, events) or (trial.lifespan and EVENT not in map(fate_named, events))
    said.append(assumption("note", "statuses", _how_read(by_code), fates=by_code))
    return np.array([by_code[code] for code in codes], dtype=object)[text_of_row], lifespan
