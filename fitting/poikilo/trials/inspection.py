"""`check`: what a table holds and what its records would mean, without fitting anything."""

from dataclasses import dataclass, field, replace

import pandas as pd

from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Choice, InputError, Verdict
from poikilo.proposing.asking import Meaning
from poikilo.tables.options import with_choice
from poikilo.tables.read import Trial
from poikilo.tables.shapes import regimes
from poikilo.times.bench_records import records_of
from poikilo.times.fates import CENSORED, DEAD, EVENT


@dataclass(frozen=True)
class Inspection:
    """What a table holds, and what its records would mean."""

    trial: Trial
    verdicts: list[Verdict]  # of the reading, and of the records
    fates: pd.DataFrame = field(default_factory=pd.DataFrame)  # insects by group and temperature
    obstacle: InputError | None = None  # what would stop a fit
    samples: pd.DataFrame = field(default_factory=pd.DataFrame)  # of stage frequencies, by group and temperature


def _by_treatment(trial: Trial) -> Trial:
    """Group the trial by its regimes too, since treatments at one mean temperature are different cohorts."""
    return replace(trial, by=[*trial.by, *(role for role in regimes.ROLES if role in trial.reading.columns)])


def try_records(options: RecordOptions, trial: Trial, choice: Choice) -> Meaning:
    """Give a trial's records their meaning under this choice. It raises as a fit would, if they make no sense."""
    if trial.reading.shape not in ("individuals", "census"):
        return Meaning()
    records = records_of(_by_treatment(trial), with_choice(options, choice), Findings())
    frame = records.frame
    days = ((frame["lower"] + frame["upper"]) / 2).where(frame["fate"] == EVENT)
    insects = frame.filter(list(dict.fromkeys([*trial.by, "temperature", "count"]))).assign(
        time=days.to_numpy(), died=(frame["fate"] == DEAD).to_numpy()
    )
    return Meaning(insects, records.doubts)


def _samples(trial: Trial, sampling: str | None) -> pd.DataFrame:
    from poikilo.trials.stage_series import series_in  # no other table needs it

    rows = [
        {
            "labels": labels,
            "temperature": series.temperature,
            "samples": len(series.counted.time),
            "insects": series.counted.total.sum(),
            "sampling": series.sampling,
            "stages": series.stages,
        }
        for labels, group in zip(*series_in(trial, sampling), strict=True)
        for series in group
    ]
    return pd.DataFrame(rows)


def inspect(trial: Trial, options: RecordOptions) -> Inspection:
    """Tally a trial's insects or samples, and find what would stop a fit."""
    findings = reading_verdicts([trial.reading])
    tally = pd.DataFrame()
    samples = pd.DataFrame()
    obstacle = None
    if trial.reading.shape in ("individuals", "census"):
        try:
            keyed = _by_treatment(trial)
            frame = records_of(keyed, options, findings).frame
            counts = {fate: frame["count"].where(frame["fate"] == fate, 0.0) for fate in (EVENT, DEAD, CENSORED)}
            keys = [
                pd.Index(frame[key]) for key in (*keyed.by, "temperature") if key != "first_days" or key in trial.by
            ]
            tally = pd.DataFrame({fate: count.to_numpy() for fate, count in counts.items()}).groupby(keys).sum()
        except InputError as error:
            obstacle = error
    elif trial.reading.shape == "stages":
        try:
            samples = _samples(trial, options.sampling)
        except InputError as error:
            obstacle = error
    return Inspection(trial, findings.verdicts, tally, obstacle, samples)
