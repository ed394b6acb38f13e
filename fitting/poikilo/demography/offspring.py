"""A strain's fitted vital rates and hatch, and the Q0 against temperature that follows from them."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import Response
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import InputError, Verdict, listing
from poikilo.curves.average import AveragedCurve
from poikilo.curves.equation import FittedCurve
from poikilo.curves.shares.fitted import HATCH, HATCHING, FittedHatch
from poikilo.inference.intervals import IntervalPlan
from poikilo.models import population
from poikilo.models.population import Q0_LANDMARKS, Flows, leading_eigenvalue, offspring_number, q0_landmarks
from poikilo.tables.shapes.vital_rates import VITAL_RATES

Q0_SOURCES = (*VITAL_RATES, HATCH)
USUAL_HATCH = 1.0  # where it is neither recorded nor given, as in a life table
YANG_HATCH = 0.5  # the k that goes with Yang's own rates


def vital_response(name: str) -> Response:
    """Say what the curve of a vital rate, or of hatch, gives."""
    return HATCHING if name == HATCH else Response(name.replace("_", " "), "per day", "counts")


@dataclass(frozen=True, repr=False, eq=False)
class VitalRate(AveragedCurve):
    """One of a strain's four rates per day, as an average of curves, or as one equation such as Yang's polynomial.

    Its name is "oviposition", "female_mortality", "aquatic_mortality" or "aquatic_transition". The draws of the four
    are independent, and are those behind the intervals of Q0.

    Example:
        >>> mosquito = poikilo.load("yang2009")
        >>> mosquito.model("oviposition").rate([25]).round(2)
        array([6.26])
    """

    vital_rate: str

    @property
    def name(self) -> str:
        return self.vital_rate

    @property
    def response(self) -> Response:
        return vital_response(self.vital_rate)


@dataclass(frozen=True, repr=False, eq=False)
class _HatchEquation(VitalRate):
    """Hatch by named equations, in place of its plateau."""

    def share(self, temperatures: ArrayLike) -> Array:
        """Predict the share of eggs that hatch, as for a `FittedHatch`."""
        return self.value(temperatures)


def vital_curve(name: str, members: Sequence[FittedCurve], weights: Sequence[float]) -> VitalRate:
    """Average the equations of one of Q0_SOURCES."""
    kind = _HatchEquation if name == HATCH else VitalRate
    return kind(tuple(members), tuple(weights), name)


@dataclass(frozen=True)
class Demography:
    """Yang's k and f, and the deaths a day that control adds."""

    hatch: float = USUAL_HATCH
    female_fraction: float = 0.5
    aquatic_control: float = 0.0
    adult_control: float = 0.0

    def __post_init__(self) -> None:
        for option in ("hatch", "female_fraction"):
            if not 0 < (share := getattr(self, option)) <= 1:
                text = f"`{option}` is {share:g}, which is not possible. Give a proportion above 0, up to 1."
                raise InputError(text, code="out-of-range", option=option)
        for option in ("aquatic_control", "adult_control"):
            if not 0 <= (rate := getattr(self, option)) < np.inf:
                text = f"`{option}` is {rate:g}, which is not possible. Give an added death rate per day, from 0."
                raise InputError(text, code="out-of-range", option=option)

    def flows(
        self, eggs: Array, female_deaths: Array, aquatic_deaths: Array, emergence: Array, hatch: Array | None = None
    ) -> Flows:
        """Turn the four vital rates into flows. A `hatch` at each temperature takes the place of k."""
        k = self.hatch if hatch is None else hatch
        return Flows(
            births=k * self.female_fraction * eggs,
            female_deaths=female_deaths + self.adult_control,
            aquatic_deaths=aquatic_deaths + self.aquatic_control,
            emergence=emergence,
        )


@dataclass(frozen=True)
class Strain:
    """All that Q0 rests on. A method's `drawn` names the models whose draws it takes, in place of their estimates."""

    rates: tuple[VitalRate, ...]  # in the order of VITAL_RATES
    demography: Demography
    hatch: FittedHatch | VitalRate | None = None

    @property
    def models(self) -> list[VitalRate | FittedHatch]:
        if self.hatch:
            return [*self.rates, self.hatch]
        return list(self.rates)

    @property
    def names(self) -> list[str]:
        """The names of everything fitted that Q0 rests on."""
        return [model.name for model in self.models]

    def without_draws(self) -> "Strain":
        rates = tuple(rate.without_draws() for rate in self.rates)
        return replace(self, rates=rates, hatch=self.hatch and self.hatch.without_draws())

    @property
    def plan(self) -> IntervalPlan:
        return self.rates[0].ensemble.plan

    @property
    def has_draws(self) -> bool:
        return all(model.ensemble.has_draws for model in self.models)

    @property
    def method(self) -> str:
        """The method of the draws; empty if there are none."""
        return self.rates[0].ensemble.method if self.has_draws else ""

    @property
    def hatch_span(self) -> tuple[float, float]:
        """Where a curve of hatch rests on records. Open on a side with no further eggs, and for one temperature."""
        if not self.hatch or len(set(self.hatch.span)) == 1:
            return -np.inf, np.inf
        low, high = self.hatch.span
        oviposition = self.rates[0].members[0].fit.points
        laying = oviposition.temperature[oviposition.rate > 0]
        if laying.min() >= low:
            low = -np.inf
        if laying.max() <= high:
            high = np.inf
        return low, high

    @property
    def span(self) -> tuple[float, float]:
        """Where all four rates were measured, and hatch too."""
        lows, highs = zip(self.hatch_span, *(rate.span for rate in self.rates), strict=True)
        return max(lows), min(highs)

    @property
    def domain(self) -> tuple[float, float]:
        """Where any rate was measured."""
        return min(rate.span[0] for rate in self.rates), max(rate.span[1] for rate in self.rates)

    def flows(self, temperature: Array, drawn: Collection[str] = ()) -> Flows:
        """Compute the flows: one row at the estimates, or a row for each draw of the models named in `drawn`."""
        return self.demography.flows(
            *(
                model.independent_draws(temperature) if model.name in drawn else model.ensemble.central(temperature)
                for model in self.models
            )
        )

    def q0(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        return offspring_number(self.flows(temperature, drawn))

    def growth(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        """Compute the rate per day at which a sparse population grows, or declines."""
        return leading_eigenvalue(self.flows(temperature, drawn), 0.0, 0.0)

    def development(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        """Compute the rate of the aquatic stages. Beyond every trial there is taken to be none."""
        held = np.clip(temperature, *self.domain)
        curve = self.rates[-1]
        rate = curve.independent_draws(held) if curve.name in drawn else curve.ensemble.central(held)
        return np.where(held == temperature, rate, 0.0)

    def traits(self, drawn: Collection[str] = ()) -> Array:
        """Find the limits and the peak of Q0: a row of Q0_TRAITS for each draw."""
        return q0_landmarks(lambda temperature: self.q0(temperature, drawn), self.domain)


MODEL = "q0"
_TRAIT_WORDS = {"t_min": "lower limit", "t_opt": "optimum", "t_max": "upper limit"}
# What follows from the flows at each temperature, with its unit.
_BY_TEMPERATURE: dict[str, tuple[str, Callable[[Flows], Array]]] = {
    "q0": ("", population.offspring_number),
    "aquatic_equilibrium": ("of capacity", lambda flows: population.equilibrium(flows)[0]),
    "female_equilibrium": ("of capacity", lambda flows: population.equilibrium(flows)[1]),
    "growth_rate": ("per day", lambda flows: population.leading_eigenvalue(flows, 0.0, 0.0)),
    "return_rate": ("per day", lambda flows: -population.leading_eigenvalue(flows, *population.equilibrium(flows))),
}


def _with_limits(strain: Strain, value: Array, draws: Array | None) -> Estimate[Array]:
    if draws is None:
        unknown = np.full_like(value, np.nan if strain.plan.method == "none" else np.inf)
        return Estimate(value, NAN, -unknown, unknown)
    lower, upper = percentiles(draws, strain.plan.level)
    return Estimate(value, NAN, np.fmin(lower, value), np.fmax(upper, value), method=strain.method)


def _traits(strain: Strain) -> dict[str, Estimate[float]]:
    draws = strain.traits(strain.names) if strain.has_draws else None
    traits = _with_limits(strain, strain.traits()[0], draws).named(Q0_LANDMARKS)
    low, high = strain.span
    coldest, warmest = strain.domain
    for i, (name, trait) in enumerate(traits.items()):
        place = traits["t_opt"].value if name == "q0_max" else trait.value
        if np.isfinite(place) and not low <= place <= high:
            trait = trait.flagged("extrapolated")
        if not np.isfinite(trait.value):
            trait = trait.flagged("not-reached")
        if trait.open:
            trait = trait.flagged("poorly-determined")
        if draws is not None and np.isfinite(draws[:, i]).all():
            trait = replace(trait, se=draws[:, i].std(ddof=1))
        if name == "q0_max":
            traits[name] = replace(trait, lower=max(trait.lower, 0.0) if trait.lower < np.inf else 0.0)
        else:
            traits[name] = replace(trait, lower=min(trait.lower, warmest), upper=max(trait.upper, coldest))
    return traits


def _about_q0(strain: Strain, traits: dict[str, Estimate[float]]) -> Iterator[Verdict]:
    cold, best, hot, peak = values = [trait.value for trait in traits.values()]
    open_sides = [side for side, limit in (("coldest", cold), ("warmest", hot)) if np.isinf(limit)]
    if np.isnan(cold):
        coldest, warmest = strain.domain
        text = f"Q0 stays below 1 from {coldest:g} to {warmest:g} °C: the population could not persist at any of them."
        yield Verdict("warning", "no-growth", text)
    elif np.isfinite(values).all():
        text = (
            f"The population can persist from {cold:.1f} to {hot:.1f} °C, where Q0 is above 1. Q0 peaks at "
            f"{best:.1f} °C, at {peak:.3g}."
        )
        limits = [traits["t_min"], traits["t_max"]]
        if np.isfinite([(limit.lower, limit.upper) for limit in limits]).all():
            intervals = listing(f"{limit.lower:.1f} to {limit.upper:.1f}" for limit in limits)
            text += f" The {100 * strain.plan.level:g}% intervals of the two limits are {intervals} °C."
        yield Verdict("ok", "q0", text)
    elif open_sides:
        sides = listing(open_sides)
        text = f"Q0 is still above 1 at the {sides} temperature tested, so these data do not show that limit."
        yield Verdict("warning", "not-reached", text)
    else:
        yield Verdict("warning", "not-reached", "Q0 has no finite peak: a fitted death rate falls to zero.")
    if beyond := [words for name, words in _TRAIT_WORDS.items() if "extrapolated" in traits[name].flags]:
        low, high = strain.span
        measured = "all four rates and hatch" if np.isfinite(strain.hatch_span).any() else "all four rates"
        text = (
            f"The {listing(beyond)} of Q0 {'lie' if len(beyond) > 1 else 'lies'} outside {low:g} to {high:g} °C, "
            f"where {measured} were measured. A curve's formula decides there, not the data."
        )
        yield Verdict("warning", "extrapolated", text, data={"span": [float(low), float(high)]})


def _variance_shares(strain: Strain, grid: Array) -> dict[str, Any]:
    """Find each rate's share of the variance of Q0, from the width of Q0 when that rate alone varies."""
    ends = np.array([percentiles(strain.q0(grid, [trait]), 0.68) for trait in strain.names])
    with np.errstate(all="ignore"):
        variances = np.nan_to_num(ends[:, 1] - ends[:, 0], posinf=1e100) ** 2
        shares = variances / variances.sum(axis=0)
    largest = np.where(variances.any(axis=0), np.array(strain.names)[variances.argmax(axis=0)], "")
    return {"temperature": grid, **dict(zip(strain.names, shares, strict=True)), "largest": largest}


def record_offspring(strain: Strain, findings: Findings) -> None:
    """Add Q0 with its limits and its peak, and all that follows from the flows at each temperature."""
    traits = _traits(strain)
    for name, trait in traits.items():
        findings.add(MODEL, name, trait if np.isfinite(trait.value) else replace(trait, value=NAN))
    findings.verdicts += _about_q0(strain, traits)

    coldest, warmest = strain.domain
    grid = np.arange(np.ceil(coldest * 4), np.floor(warmest * 4) + 1) / 4
    low, high = strain.span
    flags = np.where((grid < low) | (grid > high), "extrapolated", "")
    flows = strain.flows(grid)
    drawn_flows = strain.flows(grid, strain.names) if strain.has_draws else None
    for name, (unit, of) in _BY_TEMPERATURE.items():
        estimate = _with_limits(strain, of(flows)[0], None if drawn_flows is None else of(drawn_flows))
        findings.rows(
            "curves",
            temperature=grid,
            model=MODEL,
            quantity=name,
            estimate=estimate.value,
            lower=estimate.lower,
            upper=estimate.upper,
            flags=flags,
        )
        for i in np.flatnonzero(grid % 1 == 0):
            findings.add(MODEL, name, replace(estimate.at(i), unit=unit, flags=(flags[i],)), grid[i])
    if strain.has_draws:
        findings.rows("uncertainty", **_variance_shares(strain, grid))
