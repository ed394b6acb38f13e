"""A fit's answer in a few plain sentences."""

import math
import re
from typing import Any

from poikilo.analysis.fitted import Response
from poikilo.curves.average import AVERAGE
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import DEGREE_DAY, INFORMED
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.report.common.view import View
from poikilo.report.formats.numbers import NONE, plain, rounded

DECIMALS = 1  # of a temperature, or of a time of several days: no incubator or daily check is finer
_SEVERAL_DAYS = 3
MOSTLY = 0.5  # of the weight
_PLURAL = re.compile(r"\b(eggs|offspring|nymphs|larvae|daughters|ovarioles|days)( laid| produced| lived)?$")
_LARGE_CHANGE = 25  # % of the mean
_NEAR_END = 2.0  # °C: a bound on the peak that is nearer to the end of the range says nothing


def _in_words(estimate: float, lower: float, upper: float, unit: str, level: str = "") -> str:
    most = None if unit == "days" and estimate < _SEVERAL_DAYS else DECIMALS
    number, _, interval = rounded(estimate, math.nan, lower, upper, most)
    if interval == NONE:
        return f"{number} {unit}"
    return f"{number} {unit} ({level} interval {interval})" if level else f"{number} {unit} ({interval})"


def stated(row: Any, unit: str, level: str = "") -> str:
    """Write '12.3 °C (11.9 to 12.8)'. The first in a paragraph is given the level, to say what the brackets are."""
    return _in_words(row.estimate, row.lower, row.upper, unit, level)


def _optimum_unseen(points: Points) -> str:
    low, high = points.span
    if points.mean.argmax() == 0:
        return f"The rates show no peak above {low:g} °C, the coldest temperature with development."
    return f"The rates show no peak up to {high:g} °C, the warmest temperature with development."


def has_optimum(optimum: Any) -> bool:
    return not math.isnan(optimum.estimate) and "extrapolated" not in optimum.flags


def _optimum(view: View) -> str:
    optimum, peak = view.get(INFORMED, "t_opt"), view.get(INFORMED, "r_max")
    assert view.fits.informed
    if not has_optimum(optimum):
        return _optimum_unseen(view.fits.informed.points)
    shortest = _in_words(1 / peak.estimate, 1 / peak.upper, 1 / peak.lower, "days")
    return f"Development is fastest at {stated(optimum, '°C', view.level)}, where it takes {shortest}."


def _degree_days(view: View) -> str:
    base, total, start, end = view.pick(DEGREE_DAY, ("t_base", "degree_days", "t_from", "t_to"))
    if math.isnan(base.estimate):
        return "There is no base temperature, since the rate was not seen to rise between two temperatures."
    if "poorly-determined" in base.flags:
        return "The rate rises too little, or too unevenly, to give a base temperature and degree-days."
    level = "" if has_optimum(view.get(INFORMED, "t_opt")) else view.level
    return (
        f"From {start.estimate:g} to {end.estimate:g} °C, it needs {stated(total, 'degree-days', level)} above a base "
        f"temperature of {stated(base, '°C')}."
    )


def _viability(view: View, of_changing: bool) -> list[str]:
    if not view.fits.viability:
        return []
    cold, warm = view.pick(VIABILITY, ("viable_min", "viable_max"))
    coldest, warmest = view.fits.viability.evidence.temperature[[0, -1]]
    has_cold, has_warm = not math.isnan(cold.estimate), not math.isnan(warm.estimate)
    stage = "At constant temperatures, the stage" if of_changing else "The stage"
    if has_cold and has_warm:
        return [f"{stage} can be completed from {stated(cold, '°C')} to {stated(warm, '°C')}."]
    if has_warm:
        return [
            f"{stage} can be completed up to {stated(warm, '°C')}, and the cold limit lies below the "
            f"{coldest:g} °C that was tested."
        ]
    if has_cold:
        return [
            f"{stage} can be completed from {stated(cold, '°C')}, and the warm limit lies above the "
            f"{warmest:g} °C that was tested."
        ]
    return [f"{stage} was completed from {coldest:g} to {warmest:g} °C, so both limits lie beyond what was tested."]


def _survival(view: View) -> list[str]:
    rows = [view.get(VIABILITY, "survival", at) for at in view.temperatures(VIABILITY, "survival")]
    tested = [row for row in rows if "extrapolated" not in row.flags]
    if not tested:
        return []
    best = max(tested, key=lambda row: row.estimate)
    interval = "" if math.isnan(best.lower) else f" ({best.lower:.0%} to {best.upper:.0%})"
    return [f"At best, {best.estimate:.0%}{interval} of the insects complete it."]


def development_answer(view: View) -> str:
    """Give the optimum, degree-days, the viable range and survival, as far as the group has them."""
    of_changing = "treatments" in view.outcome.tables
    sentences = [_optimum(view), _degree_days(view)] if view.fits.informed else []
    return " ".join([*sentences, *_viability(view, of_changing), *_survival(view)])


def _with_unit(number: str, unit: str) -> str:
    return f"{number}{unit}" if unit.startswith("%") else f"{number} {unit}".strip()


def _amount(row: Any) -> str:
    number, _, interval = rounded(row.estimate, row.se, row.lower, row.upper)
    return _with_unit(number, row.unit) + ("" if interval == NONE else f" ({interval})")


def _verb(response: Response, singular: str) -> str:
    """Make a verb agree: 'Eggs per female peak', but 'Weight peaks'."""
    subject = re.split(r" per | of |/", response.name.lower())[0].strip()
    if not _PLURAL.search(subject):
        return singular
    return "are" if singular == "is" else singular.removesuffix("s")


def _slope(view: View) -> str:
    """Write '3.1% a degree (95% interval 2.2 to 4.0)', without its sign."""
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


def trend_answer(view: View, brief: bool = False) -> str:
    """Say what a trait does with temperature. A `brief` answer is for a table of many groups."""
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
