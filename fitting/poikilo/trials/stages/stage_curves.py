"""One stage's durations at several temperatures, as a rate curve and a common shape."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import listing
from poikilo.curves.rate_tables import analyse_rates
from poikilo.inference.resampling import jackknife
from poikilo.models.catalogue import distribution_named
from poikilo.times.fitted import WEIBULL, CommonShape
from poikilo.times.stages.spread import MATCHED, weibull_like
from poikilo.times.stages.timetable import EXTRAPOLATED
from poikilo.trials.stages.series import Timed

MAX_RELATIVE_SE = 0.25  # the relative SE of a duration; with more, it gives no rate
MAX_RELATIVE_B2 = 1.0  # with more, the SD of a stage's duration is twice its mean, and no shape is believable


def durations_of(group: list[Timed], stage: int) -> pd.DataFrame:
    """Tabulate a stage's duration, its SE and b² at each temperature that determines it, as a table of rates."""
    rows = []
    for one in group:
        duration = one.duration(stage)
        settled = one.table and (one.table.fit is None or one.table.fit.converged)
        if settled and duration.se < MAX_RELATIVE_SE * duration.value and EXTRAPOLATED not in duration.flags:
            rows.append((one.series.temperature, duration.value, duration.se, one.b2.value))
    return pd.DataFrame(rows, columns=["temperature", "time", "se", "b2"], dtype=float)


def _common_shape(durations: pd.DataFrame, first_stage: bool) -> CommonShape | None:
    """Derive the spread of a stage's duration that all temperatures share.

    The first threshold is a median. The gap between two is a mean, since the model skews both alike.
    """
    known = durations[durations["b2"] < MAX_RELATIVE_B2 * durations["time"]]
    if len(known) < 2:
        return None
    logs = np.log(known["b2"] / known["time"]).to_numpy()

    def parameters_and_ages(included: Array) -> Array:
        pooled = np.exp(included @ logs / included.sum(axis=1))
        values = np.array([weibull_like(relative_b2, not first_stage) for relative_b2 in pooled])
        return np.hstack([values, distribution_named("weibull3").quantiles(MATCHED, values)])

    values = parameters_and_ages(np.ones((1, len(logs))))[0, :3]
    covariance = jackknife(parameters_and_ages, np.eye(len(logs)))
    age_errors = tuple(np.sqrt(np.diag(covariance)[3:]).tolist())
    typical = "median" if first_stage else "mean"
    return CommonShape(WEIBULL, values, covariance[:3, :3], typical, age_errors, listing(known["temperature"]))


def analyse_stage(task: tuple[pd.DataFrame, bool, FitOptions]) -> Findings:
    """Fit one stage's rate curves, given its `durations_of`, whether it is the first stage, and the options."""
    durations, first_stage, options = task
    if durations.empty:
        findings = Findings()
        findings.say("warning", "not-fitted", "Not fitted. No temperature gives this stage a duration.")
        return findings
    findings = analyse_rates(durations.drop(columns="b2"), options, [])
    if shape := _common_shape(durations, first_stage):
        findings.fits = replace(findings.fits, shapes=(shape,))
    return findings
