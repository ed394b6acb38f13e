"""Two-sex life tables set against one another: paired bootstrap tests of temperatures, and the optimum of r."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import Response
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.curves.average import AVERAGE
from poikilo.curves.driver import Observations, fit_curves
from poikilo.curves.shares.fitted import NOT_REACHED
from poikilo.curves.trait_points import INCUBATORS, TraitPoints
from poikilo.curves.trend import usual_shapes
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.resampling import CohortEstimates
from poikilo.inference.significance import compact_letters

GROWTH = "growth"  # the model of r against temperature
OF_POPULATIONS = ("r0", "rm", "lambda", "generation_time")
OF_ADULTS = ("apop", "tpop", "oviposition_days", "female_longevity", "male_longevity", "eggs_per_female")
MAX_TEMPERATURES = 30  # that are tested in pairs
MIN_FOR_OPTIMUM = 4  # temperatures with an r
MIN_INSECTS = 2  # behind a statistic, for it to be tested


def _paired(name: str, first: CohortEstimates, second: CohortEstimates, level: float) -> tuple[float, float, float]:
    """Subtract resample by resample, for percentile limits and a two-sided P.

    A resample with no eggs has no r, λ or T, and is left out of their tests, as is usual.
    """
    needed = "rm" if name == "lambda" else name
    known = np.isfinite(first.resamples[needed]) & np.isfinite(second.resamples[needed])
    differences = first.resamples[name][known] - second.resamples[name][known]
    lower, upper = percentiles(differences, level)
    return float(lower), float(upper), min(2 * min((differences <= 0).mean(), (differences >= 0).mean()), 1.0)


def _test_pairs(name: str, cohorts: Mapping[float, CohortEstimates], level: float, findings: Findings) -> None:
    tested = [
        at
        for at, cohort in cohorts.items()
        if cohort.sizes.get(name, 0) >= MIN_INSECTS
        and np.isfinite(cohort.estimates["rm" if name == "lambda" else name].value)
    ]
    if len(tested) < 2:
        return
    differs = np.zeros((len(tested), len(tested)), dtype=bool)
    for (i, first), (j, second) in combinations(enumerate(tested), 2):
        lower, upper, p = _paired(name, cohorts[first], cohorts[second], level)
        differs[i, j] = not lower <= 0 <= upper
        findings.rows(
            "life_table_differences" if name in OF_POPULATIONS else "adult_differences",
            quantity=name,
            first=first,
            second=second,
            difference=cohorts[first].estimates[name].value - cohorts[second].estimates[name].value,
            lower=lower,
            upper=upper,
            p=p,
        )
    findings.rows(
        "life_table_letters", quantity=name, temperature=np.array(tested), letters=np.array(compact_letters(differs))
    )


def _optimum(temperature: Array, r: Array, se: Array, plan: IntervalPlan) -> list[Row]:
    """Find the peak of r as that of any trait, from the average of the usual shapes."""
    response = Response("r", "per day", "positive" if (r > 0).all() else "signed")
    points = TraitPoints(temperature, r, se, INCUBATORS, response.kind)
    observations = Observations(points, response, usual_shapes=usual_shapes(response, points))
    fitted = fit_curves(observations, FitOptions(plan=plan))
    return [Row(GROWTH, name, one) for name in ("t_opt", "r_max") if (one := fitted.get(AVERAGE, name))]


def _limit(cohorts: Mapping[float, CohortEstimates], outwards: list[float], warm: bool) -> Estimate[float]:
    """Find where r falls to 0, along the temperatures from the one with the highest r `outwards`."""

    def grows(at: float, limit: str = "value") -> bool:
        return bool(getattr(cohorts[at].estimates["rm"], limit) > 0)

    beyond = np.inf if warm else -np.inf
    # The interval runs from the last temperature at which the population surely grows to the first where it surely
    # does not.
    unsure = next((i for i, at in enumerate(outwards) if not grows(at, "lower")), len(outwards))
    inner = outwards[unsure - 1] if unsure else -beyond
    outer = next((at for at in outwards if not grows(at, "upper")), beyond)
    lower, upper = sorted([inner, outer])
    place = next((i for i, at in enumerate(outwards) if not grows(at)), None)
    if place is None:
        return Estimate(NAN, NAN, lower, upper, "°C", "bounds", (NOT_REACHED,))
    ends = outwards[place], outwards[place - 1]
    r = [cohorts[at].estimates["rm"].value for at in ends]
    value = np.interp(0, r, ends) if np.isfinite(r[0]) else np.mean(ends)
    return Estimate(float(value), NAN, lower, upper, "°C", "bounds")


def _growth_range(cohorts: Mapping[float, CohortEstimates], plan: IntervalPlan) -> list[Row]:
    temperature = np.array(list(cohorts))
    r, se = np.array([(one.estimates["rm"].value, one.estimates["rm"].se) for one in cohorts.values()]).T
    if not (r > 0).any():
        return []
    known = np.isfinite(r) & (se > 0)
    rows = _optimum(temperature[known], r[known], se[known], plan) if known.sum() >= MIN_FOR_OPTIMUM else []
    best = int(np.nanargmax(r))
    for name, outwards in (("t_min", temperature[best::-1]), ("t_max", temperature[best:])):
        rows.append(Row(GROWTH, name, _limit(cohorts, outwards.tolist(), name == "t_max")))
    return rows


def compare_temperatures(cohorts: Mapping[float, CohortEstimates], plan: IntervalPlan, findings: Findings) -> None:
    """Test one group's temperatures in pairs, and find where r peaks and where it falls to 0."""
    if len(cohorts) < 2 or plan.method == "none":
        return
    if len(cohorts) <= MAX_TEMPERATURES:
        for name in (*OF_POPULATIONS, *OF_ADULTS):
            _test_pairs(name, cohorts, plan.level, findings)
    findings.estimates += _growth_range(cohorts, replace(plan, method="auto", draws=IntervalPlan.draws))
