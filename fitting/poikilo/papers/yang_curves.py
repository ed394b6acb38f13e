"""Yang et al. 2009, Figs. 2 to 5: a polynomial through each vital rate."""

from functools import lru_cache, partial

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.demography.offspring import YANG_HATCH, Demography, Strain, VitalRate
from poikilo.demography.vital_curves import YANG_DEGREES, yang_curve
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.equations.linear_curves import polynomial
from poikilo.papers.exhibits import (
    CELSIUS,
    OBSERVED,
    RATE,
    Advice,
    Comparison,
    Entry,
    Exhibit,
    Listing,
    Panel,
    PaperPart,
    Plot,
    Probability,
    Series,
    banded,
    wald,
)
from poikilo.papers.printed import ONE_END, Pages, Printed, Rounded, propagate
from poikilo.papers.verdicts import AFTER_CORRECTION, Check, checks, down, matching, tally, with_correction
from poikilo.tables.shapes.vital_rates import VITAL_RATES

TABLES = {"female_mortality": 4, "oviposition": 5, "aquatic_mortality": 8, "aquatic_transition": 10}
WEIGHT_SLIP = "yang-fig4-weight"
BOOTSTRAP = IntervalPlan("bootstrap", 0.95, seed=1, draws=2000)


def words(trait: str) -> str:
    return trait.replace("_", " ")


def points_of(pages: Pages, trait: str) -> Rounded:
    """Read a vital rate's columns of temperature, rate and error."""
    table = pages.table(f"yang2009_table{TABLES[trait]}")
    points = table.across(["temperature", "rate", "rate_error"])
    # Measured temperatures are rounded too. But those that several trials share must not drift apart: between
    # blanks with an error of 1e-6, that would pin the slope as well, and inflate every tolerance.
    shared = table.digits["temperature"].duplicated(keep=False).to_numpy()
    points.slack[shared, 0] = 0
    return points


def caption_of(pages: Pages, trait: str) -> Printed:
    return pages.table("yang2009_figures2_5").where(rate=words(trait))


@lru_cache(maxsize=1024)
def _fitted(trait: str, points: bytes) -> CurveFit:
    frame = pd.DataFrame(np.frombuffer(points).reshape(-1, 3), columns=["temperature", "rate", "se"])
    return yang_curve(trait, frame.assign(exposure=np.nan))


def fitted(trait: str, points: Array) -> CurveFit:
    """Fit a vital rate's polynomial. It is cached, since the coefficients and Q0 need the same few hundred refits."""
    return _fitted(trait, points.tobytes())


def strain_of(fits: list[CurveFit]) -> Strain:
    rates = {
        trait: VitalRate((FittedCurve(fit, BOOTSTRAP, "wald"),), (1.0,), trait)
        for place, (trait, fit) in enumerate(zip(TABLES, fits, strict=True))
    }
    return Strain(tuple(rates[trait] for trait in VITAL_RATES), Demography(hatch=YANG_HATCH, female_fraction=0.5))


def refits(pages: Pages) -> list[CurveFit]:
    return [fitted(trait, points_of(pages, trait).value) for trait in TABLES]


def _coefficients_and_errors(trait: str, points: Array) -> list[Array]:
    fit = fitted(trait, points)
    return [fit.values, np.array([value.se for value in wald(fit).parameters.values()])]


def _checks(trait: str, pages: Pages) -> list[Check]:
    caption = caption_of(pages, trait)
    labels = [f"b{power}" for power in caption.labels("power")]
    refitted = propagate(partial(_coefficients_and_errors, trait), points_of(pages, trait), signs=ONE_END)
    workings = down(labels, "coefficient", refitted[0]) | down(labels, "error", refitted[1])
    return checks(caption.cells(labels, ["coefficient", "error"]), workings)


def _comparison(pages: Pages, trait: str) -> Comparison:
    if trait == "aquatic_mortality":
        judged = with_correction(partial(_checks, trait), pages, WEIGHT_SLIP)
    else:
        judged = _checks(trait, pages)
    return Comparison(
        f"Fig. {caption_of(pages, trait).labels('figure')[0]}",
        f"Polynomial of {words(trait)}",
        judged,
        f"Refitted to Table {TABLES[trait]} as printed, with weights 1/σ².",
    )


def _degrees(trait: str, fit: CurveFit) -> dict[int, CurveFit]:
    degree = YANG_DEGREES[trait]
    return {other: fit_curve(polynomial(other), fit.points) for other in (degree - 1, degree, degree + 1)}


def _plot(pages: Pages, trait: str, fit: CurveFit, figure: str) -> Plot:
    points = fit.points
    grid = np.linspace(points.tested[0], points.tested[-1], 81)
    bars = (points.rate - points.se, points.rate + points.se)
    observed = Series("points", f"Table {TABLES[trait]}, ± error", points.temperature, points.rate, OBSERVED, bars)
    refitted = banded(f"degree {YANG_DEGREES[trait]}", fit, grid)
    printed = Series("line", "printed", grid, fit.curve.rate(grid, caption_of(pages, trait).values("coefficient")), 1)
    styles = (2, 0, 3)  # the chosen degree has one colour in both panels
    neighbours = [
        Series("line", f"degree {degree}", grid, other.curve.rate(grid, other.values), style)
        for style, (degree, other) in zip(styles, _degrees(trait, fit).items(), strict=True)
    ]
    y_range = (-0.05 * points.rate.max(), 1.4 * points.rate.max())
    panels = [
        Panel("Refit and printed curve", [refitted, printed, observed], y_range),
        Panel("Neighbouring degrees", [*neighbours, observed], y_range),
    ]
    caption = f"{figure}: {words(trait)}. The band is the refit's 95% Wald band, widened for any lack of fit."
    return Plot(trait.replace("_", "-"), caption, CELSIUS, RATE, panels)


def _misfits(fits: dict[str, CurveFit]) -> Listing:
    rows: list[list[Entry]] = []
    for trait, fit in fits.items():
        for degree, other in _degrees(trait, fit).items():
            test = other.lack_of_fit()
            name = f"{degree} (chosen)" if degree == YANG_DEGREES[trait] else str(degree)
            df = len(other.points.rate) - degree - 1
            rows.append([words(trait), name, other.rss, str(df), Probability(test[1]) if test else ""])
    note = "Oviposition's errors are mostly larger than its rates, like SDs, so its χ² says little."
    return Listing("Fit of each degree and its neighbours", ["Rate", "Degree", "χ²", "df", "P"], rows, note)


def _coefficient_advice(tables: dict[str, Comparison]) -> Advice:
    scores = []
    for table in tables.values():
        worst = max(one.gap for one in table.checks)
        scores.append(f"{table.table}, {matching(table.checks)} (worst gap {worst:.2%})")
    mended = tally(tables["aquatic_mortality"].checks)[AFTER_CORRECTION]
    return (
        "note",
        f"Refits give these printed coefficients and errors: {'; '.join(scores)}. "
        f"In Fig. 4, {mended} match only if the error at 19.04 °C is a tenth of the printed one.",
    )


def _transition_advice(pages: Pages, fit: CurveFit) -> Advice:
    points = fit.points
    df = len(points.rate) - len(fit.values)
    predicted = fit.curve.rate(points.temperature, fit.values)
    worst = int((points.rate - predicted).argmax())
    lethal = points.tested[-3]  # one of the hot trials in which nothing emerged
    printed = caption_of(pages, "aquatic_transition")["coefficient"]
    lethal_rate = propagate(lambda values: fit.curve.raw(np.array([lethal]), values)[0], printed)
    return (
        "warning",
        f"The transition curve of Fig. 5 does not describe its data: χ² is {fit.rss:,.0f} on {df} df, "
        f"and at {points.temperature[worst]:g} °C the refit gives {predicted[worst]:.2f} a day "
        f"where {points.rate[worst]:.3f} was seen. "
        f"Its coefficients also have too few digits: at {lethal:g} °C, where nothing emerged, "
        f"they give {float(lethal_rate):.3f} a day, and their rounding alone is worth ±{float(lethal_rate.slack):.2f}.",
    )


def polynomials(pages: Pages) -> PaperPart:
    fits = {trait: fitted(trait, points_of(pages, trait).value) for trait in TABLES}
    tables = {trait: _comparison(pages, trait) for trait in TABLES}
    exhibits: list[Exhibit] = []
    for trait, table in tables.items():
        exhibits += [table, _plot(pages, trait, fits[trait], table.table)]
    exhibits.append(_misfits(fits))
    advice = [_coefficient_advice(tables), _transition_advice(pages, fits["aquatic_transition"])]
    return PaperPart("Rate curves", exhibits, advice, [table.as_parameters() for table in tables.values()])
