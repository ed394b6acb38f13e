"""Q0 against temperature, from the four fitted rates, hatch, and their draws."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Verdict, listing
from poikilo.demography.strain.fitted import Strain
from poikilo.models import population
from poikilo.models.population import Q0_LANDMARKS, Flows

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


def _record_variance_shares(strain: Strain, grid: Array, findings: Findings) -> None:
    """Add each rate's share of the variance of Q0, from the width of Q0 when that rate alone varies."""
    ends = np.array([percentiles(strain.q0(grid, [trait]), 0.68) for trait in strain.names])
    with np.errstate(all="ignore"):
        variances = np.nan_to_num(ends[:, 1] - ends[:, 0], posinf=1e100) ** 2
        shares = variances / variances.sum(axis=0)
    largest = np.where(variances.any(axis=0), np.array(strain.names)[variances.argmax(axis=0)], "")
    findings.rows("uncertainty", temperature=grid, **dict(zip(strain.names, shares, strict=True)), largest=largest)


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
        _record_variance_shares(strain, grid, findings)
