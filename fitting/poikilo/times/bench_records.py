"""Records from a trial of either shape, with what had to be assumed."""

from collections.abc import Iterator

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, InputError, Verdict, counted
from poikilo.tables.read import Trial
from poikilo.tables.shapes.outcomes import DEAD
from poikilo.times.census_records import census_records
from poikilo.times.records import Records, entry_ages, how_timed, individual_records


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
