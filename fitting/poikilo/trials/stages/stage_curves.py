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

MOST_DOUBT = 0.25  # the relative SE of a duration; with more, it gives no rate
MOST_RELATIVE_B2 = 1.0  # with more, the SD of a stage's duration is twice its mean, and no shape is believable


def durations_of(group: list[Timed], stage: int) -> pd.DataFrame:
    """A table of the `rates` shape, with the temperatures that give this stage a duration, and b² at each."""
    rows = []
    for one in group:
        found = one.duration(stage)
        settled = one.table and (one.table.fit is None or one.table.fit.converged)
        if settled and found.se < MOST_DOUBT * found.value and EXTRAPOLATED not in found.flags:
            rows.append((one.series.temperature, found.value, found.se, one.b2.value))
    return pd.DataFrame(rows, columns=["temperature", "time", "se", "b2"], dtype=float)


def _common_shape(durations: pd.DataFrame, first_stage: bool) -> CommonShape | None:
    """The first threshold is a median. The gap between two is a mean, since the model skews both alike."""
    known = durations[durations["b2"] < MOST_RELATIVE_B2 * durations["time"]]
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
    """From its `durations_of`, whether it is the first stage, and the options."""
    durations, first_stage, options = task
    if durations.empty:
        findings = Findings()
        findings.say("warning", "not-fitted", "Not fitted. No temperature gives this stage a duration.")
        return findings
    findings = analyse_rates(durations.drop(columns="b2"), options, [])
    if shape := _common_shape(durations, first_stage):
        findings.fits = replace(findings.fits, shapes=(shape,))
    return findings
