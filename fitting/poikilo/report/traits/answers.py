"""What a trait does with temperature, in a sentence or two."""

import math
import re
from typing import Any

from poikilo.analysis.response import Response
from poikilo.curves.fitted import AVERAGE
from poikilo.report.common.view import View
from poikilo.report.formats.numbers import NONE, plain, rounded
from poikilo.report.summary.sentences import DECIMALS, stated

MOSTLY = 0.5  # of the weight
_PLURAL = re.compile(r"\b(eggs|offspring|nymphs|larvae|daughters|ovarioles|days)( laid| produced| lived)?$")
_LARGE_CHANGE = 25  # % of the mean
_NEAR_END = 2.0  # °C: a bound on the peak that is nearer to the end of the range says nothing


def _with_unit(number: str, unit: str) -> str:
    return f"{number}{unit}" if unit.startswith("%") else f"{number} {unit}".strip()


def _amount(row: Any) -> str:
    number, _, interval = rounded(row.estimate, row.se, row.lower, row.upper)
    return _with_unit(number, row.unit) + ("" if interval == NONE else f" ({interval})")


def _verb(response: Response, singular: str) -> str:
    """'Eggs per female peak', but 'Weight peaks'."""
    subject = re.split(r" per | of |/", response.name.lower())[0].strip()
    if not _PLURAL.search(subject):
        return singular
    return "are" if singular == "is" else singular.removesuffix("s")


def _slope(view: View) -> str:
    """'3.1% a degree (95% interval 2.2 to 4.0)', without its sign."""
    row = view.get(AVERAGE, "slope")
    sign = math.copysign(1, row.estimate)
    lower, upper = sorted([sign * row.lower, sign * row.upper])
    number, _, interval = rounded(abs(row.estimate), row.se, lower, upper)
    text = _with_unit(number, row.unit.removesuffix("per °C").strip())
    of_a_percentage = view.response.unit.startswith("%") and not view.response.signed
    text += " of its value a degree" if of_a_percentage else " a degree"
    return text if interval == NONE else f"{text} ({view.level} interval {interval})"


def _ends(view: View) -> str:
    tested = view.temperatures("observed", "value")
    first, last = (f"{_amount(view.get(AVERAGE, 'value', at))} at {at:g} °C" for at in (tested[0], tested[-1]))
    return f"from {first} to {last}"


def _bound_on_peak(view: View) -> str:
    optimum = view.get(AVERAGE, "t_opt")
    tested = view.temperatures("observed", "value")
    for limit, side in ((optimum.lower, "above"), (optimum.upper, "below")):
        if tested[0] + _NEAR_END < limit < tested[-1] - _NEAR_END:
            return f" No peak was shown; any lies {side} {limit:.{DECIMALS}f} °C."
    return ""


def _no_change(view: View, brief: bool) -> str:
    tested = view.temperatures("observed", "value")
    text = f"No change in {view.response.words} with temperature was found from {tested[0]:g} to {tested[-1]:g} °C"
    change = view.get(AVERAGE, "change")
    if math.isfinite(change.upper):
        most = _with_unit(plain(change.upper, 2), change.unit)
        is_large = change.upper > _LARGE_CHANGE and not view.response.signed
        text += f", but one of up to {most} is not ruled out" if is_large else f"; any is under {most}"
    if brief:
        return f"{text}."
    middle = tested[len(tested) // 2]
    return f"{text}. The mean at {middle:g} °C is {_amount(view.get(AVERAGE, 'value', middle))}."


def answer(view: View, brief: bool = False) -> str:
    """A `brief` one is for a table of many groups."""
    response = view.response
    (trend,) = view.table("trend").itertuples()
    if trend.shape == "flat":
        return _no_change(view, brief)
    if trend.shape == "peaks":
        place, height = view.pick(AVERAGE, ("t_opt", "r_max"))
        return (
            f"{response.title} {_verb(response, 'peaks')} at {stated(place, '°C', view.level)}, at {_amount(height)}."
        )
    if trend.shape == "dips":
        place, height = view.pick(AVERAGE, ("t_lowest", "lowest"))
        lowest = f"{_verb(response, 'is')} lowest at {stated(place, '°C', view.level)}"
        return f"{response.title} {lowest}, at {_amount(height)}."
    if trend.shape == "unclear":
        text = f"{response.title} {_verb(response, 'differs')} among temperatures, with no clear peak, rise or fall."
        return text if brief else f"{text} The curve runs {_ends(view)}.{_bound_on_peak(view)}"
    unevenly = " on average" if trend.curved_weight > MOSTLY else ""
    moves = f"{_verb(response, trend.shape)}{unevenly} by {_slope(view)}"
    if brief:
        return f"{response.title} {moves}."
    return f"{response.title} {moves}, {_ends(view)}.{_bound_on_peak(view)}"
