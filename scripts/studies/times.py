"""Coverage of times at one temperature: with censoring, vanished larvae, staggered checks, or few deaths."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

import poikilo
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.times import time_samples
from poikilo.times.observed import Times
from poikilo.times.time_summary import TimeSummary
from studies.equations import SETS
from studies.runner import DRAWS, Interval, coverage, intervals_of, new_seed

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


def _interval(estimates: pd.DataFrame, quantity: str, truth: float) -> Interval:
    """Set a quantity beside its truth. With no limits, it is open and flagged."""
    rows = estimates.query("quantity == @quantity and lower.notna()")
    return intervals_of(rows, quantity, [truth])[0] if len(rows) else Interval(truth, -np.inf, np.inf, True)


def _of_best(fit: poikilo.Fit) -> pd.DataFrame:
    """Return the estimates of the distribution that a user is shown."""
    estimates = fit.estimates
    best = estimates.query("quantity == 'delta_aicc' and estimate == 0")["model"][:1]
    return estimates[estimates["model"].isin(best)]


@dataclass(frozen=True)
class TimeCell:
    """Weibull times with a median of 20 days. The distribution is chosen by AICc, as it is for a user."""

    n: int
    records: str  # exact, censored, daily or weekly
    cups: int = 1  # replicates, whose times differ by 5%
    method: str = "auto"

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        cup = np.repeat(np.arange(self.cups), self.n // self.cups)
        time = 20 * (generator.exponential(size=len(cup)) / np.log(2)) ** (1 / 4)
        time *= np.exp(generator.normal(0, 0.05 if self.cups > 1 else 0, self.cups))[cup]
        table = pd.DataFrame({"temperature": 25, "replicate": cup, "time": time})
        check_interval = {"weekly": 7, "daily": 1}.get(self.records, 0)
        if self.records == "censored":
            end = generator.uniform(10, 45, len(time))
            table = table.assign(time=np.minimum(time, end), status=np.where(time < end, "emerged", "censored"))
        elif check_interval:
            table["time"] = np.ceil(time / check_interval) * check_interval
        fit = poikilo.fit(
            table, check_interval=check_interval, intervals=self.method, seed=new_seed(generator), draws=DRAWS
        )
        return {"median": _interval(_of_best(fit), "median", 20)}


@dataclass(frozen=True)
class VanishedCell:
    """120 larvae, checked daily. A share of them die unseen."""

    vanished: float
    ended: str  # one of LAST_DAYS, or "last adult"
    truth: str = "lognormal"
    cups: int = 1
    method: str = "auto"

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        cup = np.arange(120) % self.cups
        day = DEVELOPMENT[self.truth].rvs(len(cup), random_state=generator)
        if self.cups > 1:
            day *= np.exp(generator.normal(-(CUP_SCATTER**2) / 2, CUP_SCATTER, self.cups))[cup]
        day = np.ceil(day)
        completes = generator.random(len(cup)) >= self.vanished
        last_day = day[completes].max() if self.ended == "last adult" else LAST_DAYS[self.ended]
        census = pd.DataFrame(product(range(self.cups), range(1, int(last_day) + 1)), columns=["replicate", "day"])
        census["events"] = [(completes & (cup == own) & (day == check)).sum() for own, check in census.to_numpy()]
        census = census.assign(temperature=25, n=len(cup) // self.cups, dead=0)  # deaths were looked for
        fit = poikilo.fit(census, cumulative=False, intervals=self.method, seed=new_seed(generator), draws=DRAWS)
        return {"mean": _interval(_of_best(fit), "mean", MEAN)}


@dataclass(frozen=True)
class StaggeredCell:
    """Log-normal times with a median of 10 days. Every other cup is checked each 3 days, and the rest each 4."""

    n: int
    cups: int
    scatter: float = 0.0  # among cups
    labelled: bool = True  # the sheet says which cup each insect was in

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        cup = np.arange(self.n) % self.cups
        time = 10 * np.exp(generator.normal(0, 0.25, self.n) + generator.normal(0, self.scatter, self.cups)[cup])
        gap = np.where(cup % 2, 4, 3)
        first_check = generator.integers(1, 4, self.cups)[cup]
        upper = first_check + np.ceil((time - first_check) / gap) * gap
        table = pd.DataFrame({"temperature": 25, "lower": np.maximum(upper - gap, 0), "upper": upper})
        if self.labelled:
            table["replicate"] = cup
        fit = poikilo.fit(table, distribution=["probit", "lognormal"])
        return {"probit median": _interval(fit.estimates.query("model == 'probit'"), "median", 10)}


def _best(sample: time_samples.Sample, plan: IntervalPlan) -> TimeSummary | None:
    """The distribution that a user is shown, with its rivals."""
    weights = time_samples.overall_weights([sample])
    best = time_samples.best_of(weights)
    if best is None:
        return None
    rivals = [(weights[name], fit) for name, fit in sample.fits.items() if name != best]
    return TimeSummary(sample.fits[best], plan, sample.temperature, rivals=rivals, unfinished=sample.unfinished)


@dataclass(frozen=True)
class FewDeathsCell:
    """Weibull lifespans, watched for 45 days. A data set with under two deaths has no band, and is drawn again.

    No public function gives the band on chosen days, so this cell calls the internals.
    """

    n: int
    deaths: int  # expected

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        scale = TRIAL_DAYS / (-np.log1p(-self.deaths / self.n)) ** (1 / LIFE_SHAPE)
        lifespans = stats.weibull_min(LIFE_SHAPE, scale=scale)
        summary = None
        while summary is None:
            life = lifespans.rvs(self.n, random_state=generator)
            times = Times.of(np.minimum(life, TRIAL_DAYS), np.where(life < TRIAL_DAYS, life, np.inf), np.ones(self.n))
            summary = _best(time_samples.fit_sample(25, times, list(DEFAULT_DISTRIBUTIONS)), IntervalPlan())
        days = np.array([12.0, 25.0, TRIAL_DAYS])
        band = summary.curve_columns(days, band=True)
        return {
            f"day {day:g}": Interval(lifespans.sf(day), lower, upper)
            for day, lower, upper in zip(days, band["lower"], band["upper"], strict=True)
        }


STUDIES = {
    "times": coverage(
        (TimeCell(n, records, cups), 500)
        for (n, cups), records in product(((20, 1), (100, 1), (120, 4)), ("exact", "censored", "weekly"))
    ),
    "time-methods": coverage(
        (TimeCell(20, "censored", method=method), SETS[method] // 2) for method in ("bootstrap", "profile", "mcmc")
    ),
    "vanished-larvae": coverage(
        [
            *((VanishedCell(vanished, "complete"), 200) for vanished in (0.05, 0.2, 0.4)),
            (VanishedCell(0.2, "complete", "weibull"), 150),
            (VanishedCell(0.2, "complete", cups=4), 150),
            (VanishedCell(0.2, "last adult"), 150),
            (VanishedCell(0.2, "day 11"), 100),
            (VanishedCell(0.2, "day 11", "weibull"), 100),
            *((VanishedCell(vanished, "day 10"), 100) for vanished in (0.0, 0.2, 0.4)),
            (VanishedCell(0.2, "complete", method="bootstrap"), 50),
            (VanishedCell(0.2, "complete", method="profile"), 50),
        ]
    ),
    "staggered-checks": coverage(
        [
            (StaggeredCell(40, 2, labelled=False), 500),
            (StaggeredCell(200, 2, labelled=False), 500),
            (StaggeredCell(200, 2), 500),
            (StaggeredCell(120, 6, CUP_SCATTER), 500),
        ]
    ),
    "few-deaths": coverage([(FewDeathsCell(40, 4), 300), (FewDeathsCell(40, 10), 200), (FewDeathsCell(200, 25), 400)]),
}
