"""A season in a few sentences."""

import math
from itertools import pairwise

from poikilo.core.messages import counted, listing
from poikilo.report.field.simulation_report import by_curves
from poikilo.report.phenology.season_view import MODEL, Event, SeasonView

ERRORS = "observed-minus-predicted"
LEFT_OUT = (
    "Temperature alone sets these dates. They leave out food, crowding, moisture, enemies, migration, any effect of "
    "fluctuation itself, and any difference between the weather that was recorded and what the insects feel. Day "
    "length counts only where a diapause is given. In one real semi-field series, late-August cohorts took three times "
    "as long as temperature alone predicts, so check the dates against the field."
)
_MOST_SPELLS = 2


def _start(season: SeasonView) -> str:
    options = season.options
    stage = options["start_stage"]
    if options["from_catches"]:
        return f"From the catches that begin on {options['start']}"
    if stage == "adult":
        return f"From adults that emerge on {options['start']}"
    if len(season.names) == 1 or (season.has_verdict("arrivals") and not stage):
        return f"From {options['start']}"
    stage = stage or season.names[0]
    if stage.casefold() in ("egg", "eggs") and not season.has_verdict("arrivals"):
        return f"From eggs laid on {options['start']}"
    return f"From insects that enter the stage '{stage}' on {options['start']}"


def _moment(season: SeasonView, event: Event, quantity: str) -> str:
    when = season.when(event, quantity)
    return when if season.dated else f"day {when} of the run"


def _first_adults(season: SeasonView) -> str:
    done = "are adults" if season.reaches_adult else f"have completed {season.last_words}"
    first = next(iter(season.emergences), None)
    if first is None:
        return f"{_start(season)}, the weather ends before 5% of the first generation {done}."
    early = _moment(season, first, "t05")
    if not first.reached:
        return (
            f"{_start(season)}, 5% of the first generation {done} by {early}, "
            f"but the weather ends before half get there."
        )
    interval = f" ({season.view.level} interval {season.interval(first)})" if season.has_intervals else ""
    text = f"{_start(season)}, half of the first generation {done} by {_moment(season, first, 't50')}{interval}."
    if math.isnan(first.rows["t95"].estimate):
        return f"{text} The weather ends before the slowest get there."
    return f"{text} Insects differ: 5% get there by {early}, and 95% by {_moment(season, first, 't95')}."


def _generations(season: SeasonView) -> str:
    row = season.view.get(MODEL, "generations")
    days = season.view.get(MODEL, "season_days").estimate
    bound = "at most " if "upper-bound" in row.flags else ""
    limits = ""
    if season.has_intervals:
        limits = f" ({row.lower:.1f} to {row.upper:.1f})" if row.upper < math.inf else f" ({row.lower:.1f} or more)"
    return f"In {round(days, 1):,g} days the weather allows {bound}{row.estimate:.1f} generations{limits}."


def _overlap(season: SeasonView) -> list[str]:
    for earlier, later in pairwise(season.emergences):
        if not earlier.rows["t95"].estimate < later.rows["t05"].estimate:
            return [f"Generations {earlier.generation} and {later.generation} are the first whose emergences overlap."]
    return []


def _diapause(season: SeasonView) -> list[str]:
    spells = season.view.table("diapause")
    if spells.empty:
        return []
    dates = listing((f"from {row.begins} to {row.ends}" for row in spells.itertuples()), _MOST_SPELLS)
    text = (
        f"Days are shorter than {season.options['critical_day_length']:g} hours {dates}, and an insect that enters "
        f"the sensitive stage ({spells['stage'].iloc[0]}) then waits in it until they lengthen."
    )
    for event in season.events:
        if "diapause" in event.rows and event.rows["diapause"].estimate >= 0.005:
            return [f"{text} Generation {event.generation} is the first to do so: {event.share('diapause')} of it."]
    return [text]


def _errors(season: SeasonView) -> list[str]:
    rows = season.view.pick(ERRORS, ("n", "mean_error", "mean_absolute_error"))
    if not rows:
        return []
    count, mean, size = (row.estimate for row in rows)
    side = "later" if mean >= 0 else "earlier"
    return [
        f"Over {counted(count, 'observation')}, the field was {abs(mean):.1f} days {side} than predicted on average, "
        f"and the mean size of an error was {size:.1f} days."
    ]


def answer(season: SeasonView) -> str:
    sentences = [_first_adults(season), _generations(season), *_overlap(season), *_diapause(season), *_errors(season)]
    return " ".join([*sentences, f"These dates are {by_curves(season.curves)}."])
