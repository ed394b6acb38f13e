"""A plan in words: what to do, what it gains, how long it takes and what more would buy."""

import math
from typing import Any

from poikilo.core.messages import listing, spelling
from poikilo.planning.designs import MORE_INCUBATORS, MORE_INSECTS, PLANNED, TRIED
from poikilo.planning.planning import EXPECTED, PILOT
from poikilo.planning.rehearsal import OF_GOAL
from poikilo.report.common.view import View
from poikilo.report.formats.numbers import plain

ALIKE = 0.15  # two medians nearer than this share may differ only by the luck of the simulation
NEGLIGIBLE = 3  # % narrower
FEW_SURVIVORS = 0.05

GOAL_WORDS = {
    "optimum": "the optimum",
    "threshold": "the base temperature",
    "limits": "the viable limits",
    "curve": "the whole curve",
}
_SUBJECTS = {
    "t_opt": "the optimum",
    "t_base": "the base temperature",
    "viable_min": "the cold limit",
    "viable_max": "the warm limit",
    "rate": "a rate between {:g} and {:g} °C",
}


def two_digits(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 9.95 else plain(value, 2)


def width_text(value: float, unit: str) -> str:
    if math.isinf(value):
        return "open"
    return f"{two_digits(value)}%" if unit == "%" else f"{two_digits(value)} {unit}"


def instruction(view: View) -> str:
    options = view.outcome.options
    design = view.table("design", design=PLANNED)
    temperatures = listing(design["temperature"], most=len(design))
    if design["n"].nunique() == 1:
        insects = f"{design['n'].iloc[0]:,} insects" + (" at each" if len(design) > 1 else "")
    else:
        insects = f"{listing((f'{n:,}' for n in design['n']), most=len(design))} insects"
    action = "add" if options["add"] else "rear at"
    return f"To measure {GOAL_WORDS[options['goal']]}, {action} {temperatures} °C, and set up {insects}."


def _comparison(view: View, quantity: str) -> str:
    planned, tried, pilot = (view.get(name, f"{quantity}_width") for name in (PLANNED, TRIED, PILOT))
    other = "your design" if view.outcome.options["tried"] else "evenly spaced temperatures"
    subject = _SUBJECTS[quantity].format(*view.outcome.options["curve_range"])
    text = f"The {view.level} interval of {subject} should be "
    text += "open" if math.isinf(planned.estimate) else f"about {width_text(planned.estimate, planned.unit)} wide"
    if pilot:
        text += f" (it is now {width_text(pilot.estimate, pilot.unit)})"
    if math.isinf(tried.estimate):
        return f"{text}. With {other} it would probably be open{' too' if math.isinf(planned.estimate) else ''}."
    theirs = width_text(tried.estimate, tried.unit)
    if planned.estimate < (1 - ALIKE) * tried.estimate:
        return f"{text}, against {theirs} with {other}: {1 - planned.estimate / tried.estimate:.0%} narrower."
    if tried.estimate < (1 - ALIKE) * planned.estimate:
        return f"{text}. With {other} it would be narrower, at {theirs}."
    return f"{text}. With {other} it would be much the same, at {theirs}."


def gain(view: View) -> str:
    sentences = [_comparison(view, quantity) for quantity in OF_GOAL[view.outcome.options["goal"]]]
    if not view.outcome.options["tried"]:
        sentences.append(spelling().text("To compare a design of your own, give it with `tried`."))
    return " ".join(sentences)


def likely(row: Any) -> str:
    """'43 (39 to 48)', of a row that has a median and the middle 80%."""
    return f"{two_digits(row.estimate)} ({two_digits(row.lower)} to {two_digits(row.upper)})"


def coldest_treatment(view: View) -> str:
    at = view.temperatures(PLANNED, "survival")[0]
    opening = f"The coldest {'new ' if view.outcome.options['add'] else ''}treatment, at {at:g} °C,"
    row = view.get(PLANNED, "time", at) or view.get(PLANNED, "relative_time", at)
    if math.isnan(row.estimate):
        return f"{opening} is meant to show that none develops. Keep it until all have died."
    if view.get(PLANNED, "survival", at).estimate < FEW_SURVIVORS:
        opening = f"{opening} will probably kill nearly all. Any that finish there"
    if row.quantity == "time":
        longest = view.get(PLANNED, "duration", at).upper
        text = (
            f"{opening} should take about {two_digits(row.estimate)} days on average. Allow {math.ceil(longest):,} "
            "days for the slowest insects."
        )
    else:
        text = (
            f"{opening} should take about {two_digits(row.estimate)} times as long as the fastest (probably "
            f"{two_digits(row.lower)} to {two_digits(row.upper)} times). For days, give one known time, as in "
            f"{spelling().setting('days', {25: 14})}."
        )
    return text


def _bought(row: Any) -> str:
    return f"less than {NEGLIGIBLE}%" if row.estimate < NEGLIGIBLE else f"about {row.estimate:.0f}%"


def what_more_buys(view: View) -> str:
    insects = view.get(MORE_INSECTS, "narrowing")
    what = "those intervals" if view.outcome.options["goal"] == "limits" else "that interval"
    if math.isnan(insects.estimate):
        return f"More insects would not close {what}: that takes other temperatures."
    for at in view.temperatures(MORE_INCUBATORS):
        incubator = view.get(MORE_INCUBATORS, "narrowing", at)
        if not math.isnan(incubator.estimate):
            return (
                f"One more incubator, at {at:g} °C, would narrow {what} by {_bought(incubator)}. Twice the insects "
                f"would narrow {'them' if what.startswith('those') else 'it'} by {_bought(insects)}."
            )
    return f"Twice the insects would narrow {what} by {_bought(insects)}. There is no room for one more incubator."


def assumptions(view: View) -> str:
    optimum, cold, warm, scatter, cv = view.pick(EXPECTED, ("t_opt", "viable_min", "viable_max", "scatter", "cv"))
    landmarks = [f"{row.estimate:.0f} °C ({row.lower:.0f} to {row.upper:.0f})" for row in (optimum, cold, warm)]
    return spelling().text(
        f"The insect is expected to develop fastest at {landmarks[0]}, and to be viable from {landmarks[1]} to "
        f"{landmarks[2]}; the ranges hold 80% of what is plausible. Incubators are taken to scatter by about "
        f"{scatter.estimate:.1%} of the rate (`scatter`), and insects by {cv.estimate:.0%} of their time (`cv`)."
    )
