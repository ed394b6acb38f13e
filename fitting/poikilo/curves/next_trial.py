"""Where one more trial would help. It is the planner's choice, so curves that lack the same thing name one place."""

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.curve_summary import CurveSummary
from poikilo.curves.design.next_temperature import next_temperature
from poikilo.curves.informed.likelihood import LogRates, tail
from poikilo.curves.informed.posterior import InformedPosterior

FEWEST_RATES = 3
_OF_COLD_END = {"t_min", "t_base", "tl", "hl", "lambda", "delta_b"}
NEAR_ENOUGH = 2.0  # °C past the warmest rate, to which the optimum's interval may reach without remark


def for_equation(summary: CurveSummary, weak: list[str]) -> str:
    points = summary.points.only(summary.points.rate > 0)
    if len(points.tested) < FEWEST_RATES or points.constant is not points:  # the planner knows constant trials only
        return ""
    barren = np.union1d(summary.barren, np.setdiff1d(summary.points.tested, points.tested))
    points = points.only(~np.isin(points.temperature, tail(LogRates.of(points))))
    choice = next_temperature(LogRates.of(points), barren)
    if summary.fit.curve.selects:  # a line, which is given only the straight stretch
        best = choice.best("threshold")
        return "" if best is None else f" A further trial near {best:g} °C would help the line most."
    # An equation's parameters are mostly set by its fall, unless they are those of its cold end.
    of_cold_end = not summary.peaks or set(weak) <= _OF_COLD_END
    best = choice.best("threshold" if of_cold_end and not (summary.peaks and choice.optimum_unseen) else "optimum")
    return "" if best is None else f" A further trial near {best:g} °C would help most."


def for_informed(posterior: InformedPosterior, optimum: Estimate[float], barren: Array) -> str:
    low, high = posterior.span
    still_rising = optimum.value > high or optimum.upper > high + NEAR_ENOUGH
    if still_rising:
        cause = "The rates do not show clearly where development slows"
    elif optimum.value < low:
        cause = "Development was fastest at the coldest temperature"
    else:
        return ""
    if posterior.rates.exposure:
        return f"{cause}."
    choice = next_temperature(posterior.rates, barren)
    if still_rising and choice.species and not (choice.free > high).any():
        return f"{cause}, and too few insects are likely to survive any warmer to show it."
    best = choice.best("optimum")
    return f"{cause}." if best is None else f"{cause}. A trial near {best:g} °C would sharpen the optimum most."
