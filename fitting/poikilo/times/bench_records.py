"""Records from a trial of either shape, with what had to be assumed."""

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, InputError
from poikilo.tables.read import Trial
from poikilo.times.census_records import census_records
from poikilo.times.checks import how_timed
from poikilo.times.delayed_entry import say_entry
from poikilo.times.fates import DEAD
from poikilo.times.left_waiting import caution_left_waiting
from poikilo.times.records import Records, individual_records


def records_of(trial: Trial, options: RecordOptions, whole: Findings) -> Records:
    """What had to be assumed goes to `whole`."""
    if trial.reading.shape == "census":
        records = census_records(trial, options)
    else:
        records = individual_records(trial, options)
    whole.verdicts += records.said
    if trial.reading.shape != "census":
        whole.verdicts.append(how_timed(trial, options, records.possible_step))
        say_entry(records, whole)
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
