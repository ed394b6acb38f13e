"""The designs to compare: the planned one, the user's or an even one, and the planned one with more."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError, counted
from poikilo.curves.informed.likelihood import LogRates
from poikilo.curves.trial_design import CURVE_POINTS, DesignSpace, ExchangeSearch, clear_of, shared_insects, zones_of
from poikilo.planning.options import ANY_RANGE, ROUGH_OPTIMUM, WARMEST_INCUBATOR, PlanOptions, unit_hint
from poikilo.planning.pilot import Pilot, PlausibleInsect

PLANNED = "planned"
TRIED = "tried"
MORE_INCUBATORS = "one-more-incubator"
MORE_INSECTS = "twice-the-insects"

CHECKABLE = 5  # temperatures with a rate: one more than the default equation has parameters
COLDEST_UNASKED = 0.0  # °C, unless the user's range goes lower
GAP = 2.0  # °C between two incubators, where there is room. Nearer ones are replicates, and check no curve
GAP_FROM_PILOT = 1.0
MAX_CROWDING = 0.7  # of an even spacing: the gap where there is less room
ALIVE_PAST_PEAK = 0.25  # of the species, at any temperature that is worth trying for the optimum
WELL_PAST = 4.0  # °C above the likely optimum, for a fall that incubators' scatter will not hide
MIN_ALIVE = 0.05  # of the species, at any temperature that is worth trying for a limit


class Design(NamedTuple):
    temperature: Array
    insects: Array


@dataclass(frozen=True)
class Designs:
    by_name: dict[str, Design]
    curve_at: Array  # the temperatures over which the width of the rate is averaged


def _settings(step: float, low: float = COLDEST_UNASKED, high: float = WARMEST_INCUBATOR) -> Array:
    return np.round(step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1), 6) + 0.0


def _living_range(insect: PlausibleInsect, step: float) -> tuple[float, float]:
    temperature = _settings(min(step, 0.5))
    living = temperature[~insect.species.lethal(temperature)]
    if not len(living):
        raise InputError(
            "No temperature is likely to suit this insect. Check the pilot's survival, or `optimum`.",
            code="all-would-die",
        )
    return float(living[0]), float(living[-1])


def _candidates(insect: PlausibleInsect, options: PlanOptions, pilot: Pilot | None) -> Array:
    """List the settings that are worth trying for the goal, and that the user's range and patience allow."""
    temperature = _settings(options.step, *options.range or ())
    if options.range and len(temperature) < options.temperatures:
        raise InputError(
            f"`range` holds {counted(len(temperature), 'setting')} from {options.range[0]:g} to {options.range[1]:g} "
            f"°C in steps of {options.step:g}, too few for {counted(options.temperatures, 'incubator')}. Widen it.",
            code="no-room",
            settings=len(temperature),
        )
    cold, warm = _living_range(insect, options.step)
    living = (temperature >= cold) & (temperature <= warm)
    if not living.any() and not (options.add and options.goal == "limits"):
        whose = "the pilot's insects" if pilot else "most published insects"
        advice = "" if pilot else " An unusual species needs a pilot, or its optimum."
        raise InputError(
            f"Nearly all would die from {temperature[0]:g} to {temperature[-1]:g} °C: {whose} develop from about "
            f"{cold:g} to {warm:g} °C. Change `range`.{unit_hint(options.range or ())}{advice}",
            ANY_RANGE,
            *([] if pilot else [ROUGH_OPTIMUM]),
            code="all-would-die",
            cold=cold,
            warm=warm,
        )
    if options.goal == "limits":
        cold_limits, warm_limits = insect.species.viable_range
        cold, warm = np.quantile(cold_limits, MIN_ALIVE), np.quantile(warm_limits, 1 - MIN_ALIVE)
        margin = GAP if options.add else 0.0  # to get past a pilot's temperature that lies just short of a limit
        living |= (temperature >= cold - margin) & (temperature <= warm + margin)
    elif options.goal == "optimum":  # only a fall shows it, which is worth an incubator in which all may die
        living |= (temperature >= cold) & (
            temperature <= np.quantile(insect.species.viable_range[1], 1 - ALIVE_PAST_PEAK)
        )
    if options.longest is not None:
        living &= _quick_enough(temperature, insect, options.longest)
    return temperature[living]


def _quick_enough(temperature: Array, insect: PlausibleInsect, longest: float) -> Array:
    """Tell whether each temperature would finish in time, even if the insect turns out to be slow.

    In the cold, it takes as long to see that none will finish.
    """
    days = insect.durations(temperature)[-1]
    cold = temperature < insect.optimum
    too_cold = temperature[cold & ~(days <= longest)].max(initial=-np.inf)
    return (temperature > too_cold) & ~(days > longest)


def _require_room(temperature: Array, insect: PlausibleInsect, options: PlanOptions) -> None:
    if len(temperature) >= options.temperatures:
        return
    cold, warm = _living_range(insect, options.step)
    causes = f"The insects should develop from about {cold:g} to {warm:g} °C."
    answers = []
    if options.longest is not None:
        quickest = np.nanmin(insect.durations(_settings(0.5, cold, warm))[-1])
        causes += f" The quickest treatment may take {quickest:.0f} days, and `longest` allows {options.longest:g}."
        answers.append(Answer("Allow longer", {"longest": Blank("DAYS")}))
    if options.range:
        answers.append(ANY_RANGE)
    raise InputError(
        f"There is no room for {counted(options.temperatures, 'incubator')}: {len(temperature) or 'none'} of the "
        f"settings, in steps of {options.step:g} °C, would do. {causes}",
        *answers,
        Answer("Use fewer incubators", {"temperatures": Blank("N")}),
        code="no-room",
        settings=len(temperature),
    )


def _search(insect: PlausibleInsect, options: PlanOptions, pilot: Pilot | None) -> ExchangeSearch:
    candidates = _candidates(insect, options, pilot)
    reared = sampling = np.empty(0)
    if pilot and options.add:
        rates = LogRates.of(pilot.curve.points)
        reared = pilot.evidence.temperature
        # A temperature that gave no rate still brackets a limit.
        sampling = np.full(len(reared), np.inf)
        sampling[np.isin(reared, rates.temperature)] = rates.variance
        candidates = candidates[clear_of(candidates, reared, GAP_FROM_PILOT)]
    _require_room(candidates, insect, options)

    temperature = np.union1d(candidates, reared)
    measured = np.full(len(temperature), np.nan)
    measured[np.isin(temperature, reared)] = sampling
    space = DesignSpace(insect.species, insect.prior, temperature, options.insects, insect.cv, measured)

    allowed = np.isin(temperature, candidates)
    lethal = insect.species.lethal(temperature)
    spare = options.temperatures + np.isfinite(sampling).sum() - CHECKABLE
    max_lethal = max(2, spare, options.temperatures - (allowed & ~lethal).sum())
    # One more incubator must fit in too.
    room = MAX_CROWDING * options.step * len(candidates) / (options.temperatures + 1)
    # What is added to a trial serves the goal alone.
    zones = zones_of(temperature, allowed & ~lethal & (not options.add), insect.optimum)
    well_past = allowed & (temperature >= insect.optimum + WELL_PAST)
    if options.goal == "optimum" and not options.add and well_past.any():
        zones = np.vstack([zones, well_past])
    return ExchangeSearch(space, options.goal, allowed, lethal, max_lethal, min(GAP, room), zones)


def designs_for(insect: PlausibleInsect, options: PlanOptions, pilot: Pilot | None) -> Designs:
    """Choose the planned design, and those to compare it with: the user's or an even one, and the planned with more."""
    search = _search(insect, options, pilot)
    temperature = search.space.temperature
    places = search.best(options.temperatures)
    survival = search.space.survival.mean(axis=0)
    planned = Design(temperature[places], shared_insects(survival[places], options.insects))
    tried = np.sort(options.tried) if options.tried else temperature[search.evenly_spaced(options.temperatures)]
    by_name = {
        PLANNED: planned,
        TRIED: Design(tried, np.full(len(tried), options.insects)),
        MORE_INSECTS: planned._replace(insects=2 * planned.insects),
    }
    if addition := replace(search, max_lethal=search.max_lethal + 1).best_addition(places):
        by_name[MORE_INCUBATORS] = Design(
            np.append(planned.temperature, temperature[addition[0]]), np.append(planned.insects, options.insects)
        )
    wanted = temperature[search.space.wanted]
    return Designs(by_name, np.linspace(wanted[0], wanted[-1], CURVE_POINTS))
