"""Yang et al. 2009: what the chamber's warm days and cool nights do to the rate curves, and to Q0."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval, polyvander

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.demography.offspring import Strain
from poikilo.papers.exhibits import CELSIUS, OBSERVED, RATE, Entry, Exhibit, Listing, Panel, PaperPart, Plot, Series
from poikilo.papers.printed import Pages
from poikilo.papers.yang_curves import TABLES, refits, strain_of, words

_AT_MEANS = "Fitted to the mean"
_SUMMED = "Summed over day and night"
_SHOWN = (15, 20, 25, 30, 35)  # °C


class Programmes(NamedTuple):
    """The rows of Table 1."""

    nominal: Array
    day_hours: Array
    day: Array
    night: Array

    def nearest(self, means: Array) -> Array:
        return np.abs(means[:, None] - self.nominal).argmin(axis=1)

    def steps(self, means: Array) -> tuple[Array, Array]:
        """Give the shares of time, and the temperatures, by day and by night. Each keeps its trial's measured mean."""
        which = self.nearest(means)
        by_day = self.day_hours[which] / 24
        swing = (self.day - self.night)[which]
        return np.array([by_day, 1 - by_day]), np.array([means + (1 - by_day) * swing, means - by_day * swing])


def programmes_of(pages: Pages) -> Programmes:
    table = pages.table("yang2009_table1")
    return Programmes(*map(table.values, ("temperature", "day_hours", "day_temperature", "night_temperature")))


class Refit(NamedTuple):
    at_means: CurveFit
    coefficients: Array  # of the curve whose sum over day and night fits the same points
    chi_squared: float


def summed_refit(fit: CurveFit, programmes: Programmes) -> Refit:
    """Refit a polynomial so that its sum over day and night gives each trial's rate.

    A polynomial is linear in its coefficients, so this is a weighted regression on the averaged powers.
    """
    points = fit.points
    shares, temperatures = programmes.steps(points.temperature)
    # Powers of raw temperatures, under weights from 1 to 1e12, would lose most of their digits.
    low, high = temperatures.min(), temperatures.max()
    scaled = (2 * temperatures - low - high) / (high - low)
    powers = (shares[..., None] * polyvander(scaled, len(fit.values) - 1)).sum(axis=0)
    solution = np.linalg.lstsq(powers / points.se[:, None], points.rate / points.se, rcond=None)[0]
    residuals = (points.rate - powers @ solution) / points.se
    return Refit(fit, Polynomial(solution, domain=(low, high)).convert().coef, float(residuals @ residuals))


def _change(refit: Refit, temperature: float) -> float:
    return float(polyval(temperature, refit.coefficients) / polyval(temperature, refit.at_means.values) - 1)


def _percent(change: float) -> str:
    return f"{change:+.0%}".replace("-", "−")


def _settings(programmes: Programmes, by_rate: dict[str, Refit]) -> Listing:
    means = np.unique(np.concatenate([refit.at_means.points.temperature for refit in by_rate.values()]))
    rows: list[list[Entry]] = []
    for i, (nominal, hours, day, night) in enumerate(zip(*programmes, strict=True)):
        measured = means[programmes.nearest(means) == i]
        rows.append(
            [
                f"{nominal:g} °C",
                f"{hours:g} h at {day:.1f} °C",
                f"{24 - hours:g} h at {night:.1f} °C",
                f"{(hours * day + (24 - hours) * night) / 24:.2f}",
                f"{measured.min():.2f} to {measured.max():.2f}",
            ]
        )
    header = ["Nominal", "Day", "Night", "Mean as set (°C)", "Measured means of its trials (°C)"]
    note = (
        "The paper gives each trial's measured mean, but not its programme. We took the nearest one, and moved its day "
        "and night together to that mean."
    )
    return Listing("What each nominal temperature was", header, rows, note)


def _rates(by_rate: dict[str, Refit]) -> Listing:
    rows: list[list[Entry]] = []
    for trait, refit in by_rate.items():
        for at in _SHOWN:
            if at > refit.at_means.points.tested[-1]:
                continue
            summed = float(polyval(at, refit.coefficients))
            change = _percent(_change(refit, at)) if summed > 0 else "falls below zero"
            rows.append([words(trait), f"{at} °C", float(polyval(at, refit.at_means.values)), summed, change])
    misfits = "; ".join(
        f"{words(trait)} {refit.at_means.rss:,.1f} and {refit.chi_squared:,.1f}" for trait, refit in by_rate.items()
    )
    note = (
        "Both columns are refits of the tables as printed, with the paper's degrees and weights. They fit about "
        f"equally well, or badly. Their χ² are: {misfits}."
    )
    return Listing("Rates per day at a constant temperature", ["Rate", "At", _AT_MEANS, _SUMMED, "Change"], rows, note)


def _rates_figure(by_rate: dict[str, Refit]) -> Plot:
    panels = []
    for trait, refit in by_rate.items():
        points = refit.at_means.points
        grid = np.linspace(points.tested[0], points.tested[-1], 81)
        series = [
            Series("line", _AT_MEANS.lower(), grid, polyval(grid, refit.at_means.values)),
            Series("line", _SUMMED.lower(), grid, polyval(grid, refit.coefficients), 1),
            Series("points", "trials, at their means", points.temperature, points.rate, OBSERVED),
        ]
        panels.append(Panel(words(trait).capitalize(), series, (-0.1 * points.rate.max(), 1.2 * points.rate.max())))
    caption = "Each rate at a constant temperature, without and with allowance for the chamber's day and night."
    return Plot("day-night", caption, CELSIUS, RATE, panels)


def _offspring(before: Array, after: Array) -> Listing:
    rows: list[list[Entry]] = []
    for label, traits, form in ((_AT_MEANS, before, ""), (_SUMMED, after, ""), ("Change", after - before, "+")):
        degrees = [f"{value:{form}.2f}" for value in traits[:3]]
        rows.append([label, *degrees, f"{traits[3]:{form}.0f}"])
    header = ["", "Lower limit (°C)", "Peak (°C)", "Upper limit (°C)", "Q0 at the peak"]
    return Listing("Q0 at a constant temperature", header, rows)


def _offspring_figure(at_means: Strain, summed: Strain) -> Plot:
    grid = np.arange(13, 38.1, 0.1)
    series = [
        Series("line", _AT_MEANS.lower(), grid, at_means.q0(grid)[0]),
        Series("line", _SUMMED.lower(), grid, summed.q0(grid)[0], 1),
    ]
    panels = [Panel("Whole curve", series), Panel("Near Q0 = 1", series, y_range=(0, 3))]
    return Plot("day-night-offspring", "Q0 from each set of curves.", CELSIUS, "Q0", panels)


def _answer(by_rate: dict[str, Refit], programmes: Programmes, before: Array, after: Array) -> str:
    swing = programmes.day - programmes.night
    middling = [_change(refit, at) for refit in by_rate.values() for at in (20, 25, 30)]
    return (
        f"These were not constant temperatures: day and night were set {swing.min():.1f} to {swing.max():.1f} °C "
        f"apart, and the paper gives each rate to their mean. Summing the rates over day and night moves Q0's lower "
        f"limit from {before[0]:.1f} to {after[0]:.1f} °C, its peak from {before[1]:.1f} to {after[1]:.1f} °C, and its "
        f"upper limit by {abs(after[2] - before[2]):.2f} °C. At a constant 20, 25 or 30 °C, the four rates move by "
        f"between {_percent(min(middling))} and {_percent(max(middling))}. At 15 °C they move by more, but the summed "
        "polynomials go below zero near there, so those changes are the least sure."
    )


_WHY = (
    "Where a curve bends upwards, as development does in the cold, a warm day adds more than a cool night takes away, "
    "so the chamber overstates the rate at its mean. Near a peak it understates it. The paper's curves therefore suit "
    "a daily mean with a swing like the chamber's, and running them on hourly weather counts the swing twice."
)
_LIMITS = (
    "Take the changes as rough, and as no correction to the paper. They assume that each rate, mortality included, "
    "follows temperature at once. They also keep the paper's polynomials, which fit the aquatic rates badly. The "
    "shift in the lower limit is far smaller than that limit's own interval, given above."
)


def day_and_night(pages: Pages) -> PaperPart:
    programmes = programmes_of(pages)
    fits = refits(pages)
    by_rate = {trait: summed_refit(fit, programmes) for trait, fit in zip(TABLES, fits, strict=True)}
    at_means = strain_of(fits)
    summed = strain_of([replace(refit.at_means, values=refit.coefficients) for refit in by_rate.values()])
    before, after = at_means.traits()[0], summed.traits()[0]
    answer = _answer(by_rate, programmes, before, after)
    exhibits: list[Exhibit] = [
        answer,
        _WHY,
        _settings(programmes, by_rate),
        _rates(by_rate),
        _rates_figure(by_rate),
        _offspring(before, after),
        _offspring_figure(at_means, summed),
        _LIMITS,
    ]
    return PaperPart("Day and night", exhibits, [("note", answer)])
