"""Coverage cells for larvae that vanish, cups checked on different days, and the band of survival with few deaths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from coverage_cells import DRAWS, Result
from poikilo.analysis.findings import Findings
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.times import time_samples
from poikilo.times.fitting.times import Times
from poikilo.times.time_summary import TimeSummary

MEAN = 10.0
CV = 0.15
_SIGMA = np.sqrt(np.log1p(CV**2))
_WEIBULL_SHAPE = 7.9  # gives that CV
DEVELOPMENT = {
    "lognormal": stats.lognorm(_SIGMA, scale=MEAN * np.exp(-(_SIGMA**2) / 2)),
    "weibull": stats.weibull_min(_WEIBULL_SHAPE, scale=MEAN / special.gamma(1 + 1 / _WEIBULL_SHAPE)),
}
LAST_DAYS = {"complete": 20, "day 11": 11, "day 10": 10}
CUP_SCATTER = 0.05
TRIAL_DAYS = 45
LIFE_SHAPE = 2.0


def _best(sample: time_samples.Sample, plan: IntervalPlan) -> TimeSummary | None:
    """The distribution that a user is shown, with its rivals."""
    weights = time_samples.overall_weights([sample])
    best = time_samples.best_of(weights)
    if best is None:
        return None
    rivals = [(weights[name], fit) for name, fit in sample.fits.items() if name != best]
    return TimeSummary(sample.fits[best], plan, sample.temperature, rivals=rivals, unfinished=sample.unfinished)


def _found(truth: float, findings: Findings, model: str, quantity: str) -> Result:
    found = next(row.estimate for row in findings.estimates if (row.model, row.quantity) == (model, quantity))
    if np.isnan(found.lower):
        return Result(truth, -np.inf, np.inf, True)
    return Result(truth, found.lower, found.upper, any(found.flags))


@dataclass(frozen=True)
class VanishedCell:
    """120 larvae, checked daily. A share of them die unseen."""

    vanished: float
    ended: str  # one of LAST_DAYS, or "last adult"
    truth: str = "lognormal"
    cups: int = 1
    method: str = "auto"

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        cup = np.arange(120) % self.cups
        day = DEVELOPMENT[self.truth].rvs(len(cup), random_state=generator)
        if self.cups > 1:
            day *= np.exp(generator.normal(-(CUP_SCATTER**2) / 2, CUP_SCATTER, self.cups))[cup]
        day = np.ceil(day)
        completes = generator.random(len(cup)) >= self.vanished
        last_day = day[completes].max() if self.ended == "last adult" else LAST_DAYS[self.ended]
        emerged = completes & (day <= last_day)
        lower = np.where(emerged, day - 1, last_day)
        upper = np.where(emerged, day, np.inf)
        times = Times.of(lower, upper, np.ones(len(cup)), cup, unaccounted=~emerged)

        sample = time_samples.fit_sample(25, times, list(DEFAULT_DISTRIBUTIONS))
        summary = _best(sample, IntervalPlan(self.method, seed=int(generator.integers(2**31)), draws=DRAWS))
        if summary is None:
            return {"mean": Result(MEAN, -np.inf, np.inf, True)}
        findings = Findings()
        summary.record(findings)
        return {"mean": _found(MEAN, findings, summary.model, "mean")}


@dataclass(frozen=True)
class StaggeredCell:
    """Log-normal times with a median of 10 days. Every other cup is checked each 3 days, and the rest each 4."""

    n: int
    cups: int
    scatter: float = 0.0  # among cups
    labelled: bool = True  # the sheet says which cup each insect was in

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        cup = np.arange(self.n) % self.cups
        time = 10 * np.exp(generator.normal(0, 0.25, self.n) + generator.normal(0, self.scatter, self.cups)[cup])
        gap = np.where(cup % 2, 4, 3)
        first_check = generator.integers(1, 4, self.cups)[cup]
        upper = first_check + np.ceil((time - first_check) / gap) * gap
        times = Times.of(np.maximum(upper - gap, 0), upper, np.ones(self.n), cup if self.labelled else None)
        findings = Findings()
        time_samples.record_probit(time_samples.fit_sample(25, times, []), 0.95, findings)
        return {"probit median": _found(10, findings, "probit", "median")}


@dataclass(frozen=True)
class FewDeathsCell:
    """Weibull lifespans, watched for 45 days. A data set with under two deaths has no band, and is drawn again."""

    n: int
    deaths: int  # expected

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        scale = TRIAL_DAYS / (-np.log1p(-self.deaths / self.n)) ** (1 / LIFE_SHAPE)
        lifespans = stats.weibull_min(LIFE_SHAPE, scale=scale)
        summary = None
        while summary is None:
            life = lifespans.rvs(self.n, random_state=generator)
            times = Times.of(np.minimum(life, TRIAL_DAYS), np.where(life < TRIAL_DAYS, life, np.inf), np.ones(self.n))
            summary = _best(time_samples.fit_sample(25, times, list(DEFAULT_DISTRIBUTIONS)), IntervalPlan())
        days = np.array([12.0, 25.0, TRIAL_DAYS])
        findings = Findings()
        summary.record_curve(findings, days, band=True)
        (band,) = findings.blocks["time_curves"]
        return {
            f"day {day:g}": Result(lifespans.sf(day), lower, upper)
            for day, lower, upper in zip(days, band["lower"], band["upper"], strict=True)
        }


PARTS: dict[str, list[tuple[Callable[[np.random.Generator], dict[str, Result]], int]]] = {
    "vanished-larvae": [
        *((VanishedCell(vanished, "complete"), 200) for vanished in (0.05, 0.2, 0.4)),
        (VanishedCell(0.2, "complete", "weibull"), 150),
        (VanishedCell(0.2, "complete", cups=4), 150),
        (VanishedCell(0.2, "last adult"), 150),
        (VanishedCell(0.2, "day 11"), 100),
        (VanishedCell(0.2, "day 11", "weibull"), 100),
        *((VanishedCell(vanished, "day 10"), 100) for vanished in (0.0, 0.2, 0.4)),
        (VanishedCell(0.2, "complete", method="bootstrap"), 50),
        (VanishedCell(0.2, "complete", method="profile"), 50),
    ],
    "staggered-checks": [
        (StaggeredCell(40, 2, labelled=False), 500),
        (StaggeredCell(200, 2, labelled=False), 500),
        (StaggeredCell(200, 2), 500),
        (StaggeredCell(120, 6, CUP_SCATTER), 500),
    ],
    "few-deaths": [(FewDeathsCell(40, 4), 300), (FewDeathsCell(40, 10), 200), (FewDeathsCell(200, 25), 400)],
}
