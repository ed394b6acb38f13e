"""A design tried out: trials of plausible species are simulated, and fitted as the real one will be."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import binom, chi2

from poikilo.core.estimate import Array, percentiles
from poikilo.core.messages import InputError
from poikilo.curves.informed.likelihood import OPTIMUM, incubator_variance
from poikilo.curves.informed.posterior import InformedPosterior, degree_day_lines
from poikilo.curves.rates import Rates
from poikilo.curves.shares.fitted import fit_viability
from poikilo.curves.shares.survival import Completion
from poikilo.curves.summary import MIN_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.streams import Stream
from poikilo.planning.designs import Design
from poikilo.planning.options import MAX_INCUBATORS
from poikilo.planning.pilot import Pilot, PlausibleInsect, curve_through

TRIALS = 80
DRAWS = 400  # of each fit. They add some 7% of noise to one width, and next to none to the median of many

# A width in % is a share of the estimate, which needs no knowledge of how fast the insect is.
OF_RATES = {"t_opt": "°C", "r_max": "%", "rate": "%", "t_base": "°C", "degree_days": "%"}
OF_SURVIVAL = {"viable_min": "°C", "viable_max": "°C"}
OF_GOAL = {"optimum": ("t_opt",), "threshold": ("t_base",), "limits": tuple(OF_SURVIVAL), "curve": ("rate",)}

Widths = dict[str, float]  # infinite where an interval is open, or there is none


def _widths(draws: Array, estimate: Array, level: float) -> tuple[Array, Array]:
    """Measure each column's interval, in its own unit and in % of the estimate."""
    lower, upper = percentiles(draws, level)
    with np.errstate(all="ignore"):
        width = np.maximum(upper, estimate) - np.minimum(lower, estimate)
        width, share = np.nan_to_num([width, 100 * width / estimate], nan=np.inf, posinf=np.inf)
    return width, share


def _curve_widths(posterior: InformedPosterior, curve_at: Array) -> Widths:
    level = posterior.plan.level
    (t_opt, _), (_, r_max) = _widths(posterior.drawn.peak, posterior.centre.peak[0], level)
    if posterior.optimum_side:
        t_opt = r_max = np.inf
    rate = _widths(posterior.draws(curve_at), posterior.central(curve_at)[0], level)[1].mean()
    t_base = degree_days = np.inf
    if lines := degree_day_lines(posterior):
        (t_base, _), (_, degree_days) = _widths(lines.draws, lines.estimate, level)
    return {"t_opt": t_opt, "r_max": r_max, "rate": rate, "t_base": t_base, "degree_days": degree_days}


@dataclass(frozen=True)
class SimulatedTrial:
    rates: Rates
    completion: Completion
    plan: IntervalPlan

    @property
    def developed(self) -> Array:
        return np.unique(self.rates.temperature[self.rates.rate > 0])

    def rate_widths(self, curve_at: Array) -> Widths:
        unknown = dict.fromkeys(OF_RATES, np.inf)
        if len(self.developed) < MIN_TEMPERATURES:
            return unknown
        exact = curve_through(self.rates, self.plan).ensemble
        try:
            return _curve_widths(replace(exact, fewest_particles=0), curve_at)
        except InputError:
            return unknown

    def limit_widths(self) -> Widths:
        no_development = np.setdiff1d(self.rates.temperature, self.developed)
        viability = fit_viability(self.completion, self.developed, no_development, self.plan)
        return {name: viability.limits[name].width if viability else np.inf for name in OF_SURVIVAL}

    def after(self, pilot: Pilot) -> "SimulatedTrial":
        """Join the pilot and this trial as one table, which keeps the pilot's way of recording survival."""
        old, new = pilot.completion, self.completion
        counted = old.counted if len(old.total) else pilot.of_insects
        if not counted:
            new = Completion(new.temperature, new.completed / new.total, np.ones(len(new.total)))
        rates = Rates(
            np.append(pilot.rates.temperature, self.rates.temperature),
            np.append(pilot.rates.rate, self.rates.rate),
            np.append(pilot.rates.se, self.rates.se),
        )
        completion = Completion(
            np.append(old.temperature, new.temperature),
            np.append(old.completed, new.completed),
            np.append(old.total, new.total),
            counted,
        )
        return SimulatedTrial(rates, completion, self.plan)


@dataclass(frozen=True)
class Rehearsal:
    """The simulator of a design's trials.

    Every design meets the same species and the same luck, so that differences among designs are their own.
    """

    insect: PlausibleInsect
    plan: IntervalPlan
    earlier: Pilot | None  # the trial that is added to

    @cached_property
    def _luck(self) -> Array:
        """Uniform numbers: for each kind of error, trial and incubator. They are evenly spaced over the trials."""
        generator = Stream.PLANNED_TRIALS.generator(self.plan.seed)
        shares = np.tile((np.arange(TRIALS)[:, None] + 0.5) / TRIALS, (5, 1, MAX_INCUBATORS + 1))
        return generator.permuted(shares, axis=1)

    def trials(self, design: Design) -> list[SimulatedTrial]:
        temperature, insects = design
        # At even steps through the optima, which matter most.
        everyone = self.insect.species
        steps = ((np.arange(TRIALS) + 0.5) * len(everyone) / TRIALS).astype(int)
        species = everyone.only(everyone.curves.z[:, OPTIMUM].argsort(kind="stable")[steps])
        of_survival, of_deaths, of_incubator, of_mean, of_sd = self._luck[:, :, : len(temperature)]

        chance = expit(logit(species.survival(temperature)) + species.survival_scatter[:, None] * ndtri(of_survival))
        survivors = binom.ppf(of_deaths, insects, np.where(chance > 1e-12, chance, 0.0)).clip(min=0)
        with np.errstate(all="ignore"):
            sampling = self.insect.cv / np.sqrt(survivors)
            among_incubators = np.sqrt(incubator_variance(species.curves.z, temperature[:, None]).T)
            error = among_incubators * ndtri(of_incubator) + sampling * ndtri(of_mean)
            rate = np.where(survivors > 0, species.curves.rate(temperature) * np.exp(error), np.nan)
            se = rate * sampling * np.sqrt(chi2.ppf(of_sd, survivors - 1) / (survivors - 1))

        # A level near 100% needs more draws to set its limits.
        draws = max(DRAWS, min(round(20 / (1 - self.plan.level)), self.plan.draws))
        trials = []
        for i in range(TRIALS):
            plan = replace(self.plan, seed=self.plan.seed * TRIALS + i, draws=draws)
            trial = SimulatedTrial(
                Rates(temperature, rate[i], se[i]), Completion(temperature, survivors[i], insects), plan
            )
            trials.append(trial.after(self.earlier) if self.earlier else trial)
        return trials
