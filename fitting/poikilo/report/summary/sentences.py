"""The answer in three or four plain sentences."""

import math
from typing import Any

from poikilo.curves.informed.description import DEGREE_DAY, PRIOR_DRIVEN
from poikilo.curves.informed.fitted import INFORMED
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.report.common.view import View
from poikilo.report.formats.numbers import NONE, rounded

DECIMALS = 1  # of a temperature, or of a time of several days: no incubator or daily check is finer
_SEVERAL_DAYS = 3


def _in_words(estimate: float, lower: float, upper: float, unit: str, level: str = "") -> str:
    most = None if unit == "days" and estimate < _SEVERAL_DAYS else DECIMALS
    number, _, interval = rounded(estimate, math.nan, lower, upper, most)
    if interval == NONE:
        return f"{number} {unit}"
    return f"{number} {unit} ({level} interval {interval})" if level else f"{number} {unit} ({interval})"


def stated(row: Any, unit: str, level: str = "") -> str:
    """'12.3 °C (11.9 to 12.8)'. The first in a paragraph is given the level, to say what the brackets are."""
    return _in_words(row.estimate, row.lower, row.upper, unit, level)


def prior_share(view: View, quantity: str, temperature: float | None = None) -> float:
    rows = view.table("summary_prior", quantity=quantity)
    if temperature is not None:
        rows = rows[rows["temperature"] == temperature]
    return float(rows["share"].iloc[0])


def _optimum(view: View) -> str:
    optimum, peak = view.get(INFORMED, "t_opt"), view.get(INFORMED, "r_max")
    best = stated(optimum, "°C", view.level)
    if "extrapolated" not in optimum.flags:
        shortest = _in_words(1 / peak.estimate, 1 / peak.upper, 1 / peak.lower, "days")
        text = f"Development is fastest at {best}, where it takes {shortest}"
        if prior_share(view, "t_opt") > PRIOR_DRIVEN:
            return f"{text}; that temperature rests more on other species than on these data."
        return f"{text}."
    assert view.fits.informed
    low, high = view.fits.informed.points.span
    if optimum.estimate < low:
        seen = f"The rates show no clear peak above {low:g} °C, the coldest temperature with development"
    else:
        seen = f"The rates show no clear peak up to {high:g} °C, the warmest temperature with development"
    if "past-no-development" in optimum.flags:
        return f"{seen}: the insects died before they slowed."
    return f"{seen}; going by other species, it would be fastest at {best}."


def _degree_days(view: View) -> str:
    base, total, start, end = view.pick(DEGREE_DAY, ("t_base", "degree_days", "t_from", "t_to"))
    if math.isnan(base.estimate):
        return "There is no base temperature, since the rate was not seen to rise between two temperatures."
    if "poorly-determined" in base.flags:
        return "The rate rises too little, or too unevenly, to give a base temperature and degree-days."
    return (
        f"From {start.estimate:g} to {end.estimate:g} °C, it needs {stated(total, 'degree-days')} above a base "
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


def sentences(view: View) -> str:
    of_changing = "treatments" in view.outcome.tables
    found = [_optimum(view), _degree_days(view)] if view.fits.informed else []
    return " ".join([*found, *_viability(view, of_changing), *_survival(view)])
