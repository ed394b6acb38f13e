"""Records from a trial of either shape, with what had to be assumed."""

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, InputError, counted
from poikilo.tables.read import Trial
from poikilo.times.census_records import census_records
from poikilo.times.checks import how_timed
from poikilo.times.fates import DEAD
from poikilo.times.left_waiting import caution_left_waiting
from poikilo.times.records import Records, entry_ages, individual_records


def _say_entry(records: Records, whole: Findings) -> None:
    frame = records.frame
    late = frame["count"][entry_ages(frame) > 0].sum()
    if not late:
        return
    text = (
        f"Delayed entry: {counted(late, 'insect')} first watched after age 0. Times were read as ages, counted from "
        "age 0 and not from entry. The fitted times, medians and rates allow for it. Observed means would be too long, "
        "so they and their ANOVA are left out."
    )
    if not records.lifespan and (frame["fate"] == DEAD).any():
        text += " Survival is only of the insects watched from age 0, since the others' early deaths were not seen."
    whole.say("note", "delayed-entry", text, insects=float(late))


def records_of(trial: Trial, options: RecordOptions, whole: Findings) -> Records:
    """Convert a trial of either shape to records, and add what had to be assumed to the whole table's verdicts."""
    if trial.reading.shape == "census":
        records = census_records(trial, options)
    else:
        records = individual_records(trial, options)
    whole.verdicts += records.said
    if trial.reading.shape != "census":
        whole.verdicts.append(how_timed(trial, options, records.possible_step))
        _say_entry(records, whole)
        caution_left_waiting(records, trial.by, options, whole)
    deaths = records.frame[(records.frame["fate"] == DEAD) & (records.frame["count"] > 0)]
    if records.lifespan:
        whole.say("note", "event", "The event is death, so times are lifespans and rates are death rates.")
    elif options.deaths == "censor" and len(deaths):
        if deaths["lower"].isna().any():
            raise InputError(
                f"{trial.reading.source}: deaths cannot be treated as censored, because "
                f"{deaths['count'][deaths['lower'].isna()].sum():,.0f} insects that did not complete have no day of "
                "death. Record the days of death.",
                Answer("To count deaths in survival only", {"deaths": "exclude"}),
                code="undated-deaths",
            )
        whole.say("note", "deaths", "Deaths are treated as censored: times describe the cohort as if none had died.")
    elif len(deaths):
        whole.say("note", "deaths", "Times describe the insects that completed the stage. Deaths count in survival.")
    return records
