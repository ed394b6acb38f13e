"""Yang et al. 2009: the vital rates of Aedes aegypti, and Q0 from them."""

from dataclasses import replace

import numpy as np

from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.demography.offspring import Strain
from poikilo.models.landmarks import Outline
from poikilo.models.population import offspring_number, q0_landmarks
from poikilo.papers.exhibits import (
    CELSIUS,
    OBSERVED,
    Advice,
    Comparison,
    Listing,
    Panel,
    PaperPart,
    Plot,
    Series,
)
from poikilo.papers.printed import BOTH_ENDS, ONE_END, Pages, gathered, propagate, variants
from poikilo.papers.verdicts import DIFFERS, Check, Working, along, checks, with_correction
from poikilo.papers.yang_curves import (
    BOOTSTRAP,
    TABLES,
    WEIGHT_SLIP,
    caption_of,
    fitted,
    points_of,
    polynomials,
    refits,
    strain_of,
)
from poikilo.papers.yang_day_night import day_and_night
from poikilo.papers.yang_tables import adults, aquatic, chamber

TITLE = "Yang et al. 2009: vital rates of Aedes aegypti"

_LIMITS = ["t_min", "t_opt", "t_max"]
_FROM_COEFFICIENTS = "Q0 from the printed coefficients"
_FROM_TABLES = "Q0 from refits of the tables"


def _printed_curves(pages: Pages) -> list[CurveFit]:
    return [
        replace(fit, values=caption_of(pages, trait).values("coefficient"))
        for trait, fit in zip(TABLES, refits(pages), strict=True)
    ]


def _traced(strain: Strain, sets: list[list[Array]]) -> Array:
    """Find Q0's limits and peak for each list of the four curves' coefficients."""
    coefficients = dict(zip(TABLES, map(np.array, zip(*sets, strict=True)), strict=True))

    def q0(temperature: Array) -> Array:
        rates = [rate.members[0].fit.curve.rate(temperature, coefficients[rate.name]) for rate in strain.rates]
        return offspring_number(strain.demography.flows(*rates))

    return q0_landmarks(q0, strain.domain)


def _limits(pages: Pages) -> list[Check]:
    strain = strain_of(refits(pages))
    printed = variants([caption_of(pages, trait)["coefficient"] for trait in TABLES], BOTH_ENDS)
    refitted = []
    for tables in variants([points_of(pages, trait) for trait in TABLES], ONE_END):
        refitted.append([fitted(trait, points).values for trait, points in zip(TABLES, tables, strict=True)])
    routes = {
        _FROM_COEFFICIENTS: gathered(_traced(strain, printed), BOTH_ENDS),
        _FROM_TABLES: gathered(_traced(strain, refitted), ONE_END),
    }
    judged = []
    for route, limits in routes.items():
        cells = [cell._replace(row=route) for cell in pages.text("yang2009", "offspring").entries()]
        judged += checks(cells, along(route, _LIMITS, limits))
    return judged


def _cold_roots(coefficients: Array) -> Array:
    """Find a polynomial's real roots within 3 °C of 10 °C, in order."""
    roots = np.polynomial.polynomial.polyroots(coefficients)
    real = np.abs(roots.imag) < 1e-9
    cold = np.abs(roots.real - 10) < 3
    return np.sort(roots[real & cold].real)


def _transition_landmarks(points: Array) -> list[float]:
    """Find the two ends of the range in which the curve is negative, and its peak."""
    fit = fitted("aquatic_transition", points)
    roots = _cold_roots(fit.values)
    if len(roots) != 2:
        roots = np.full(2, np.nan)
    tested = (fit.points.tested[0], fit.points.tested[-1])
    peak, _ = Outline(lambda t: fit.curve.rate(t, fit.values[None]), tested).peak()
    return [*roots, peak.item()]


def _oviposition_threshold(points: Array) -> float:
    return max(_cold_roots(fitted("oviposition", points).values), default=np.nan)


def _landmarks(pages: Pages) -> Comparison:
    transition = propagate(_transition_landmarks, points_of(pages, "aquatic_transition"), signs=ONE_END)
    oviposition = propagate(_oviposition_threshold, points_of(pages, "oviposition"), signs=ONE_END)
    workings = along("aquatic transition", ["negative_from", "negative_to", "t_opt"], transition)
    workings["oviposition", "negative_to"] = Working(oviposition)
    return Comparison(
        "Text",
        "Landmarks of the curves, in °C",
        checks(pages.text("yang2009", "landmarks").entries(), workings),
        "From the refits. The text names aquatic mortality as negative near 10 °C, but in its account of the "
        "transition rate, which is what we take it to mean.",
    )


def _offspring_figure(table: Comparison, refitted: Strain, printed: Strain) -> Plot:
    grid = np.arange(11, 40.1, 0.25)
    limits = np.array([table.at(_FROM_COEFFICIENTS, name).published for name in ("t_min", "t_max")])
    series = [
        Series("line", "refits", grid, refitted.q0(grid)[0]),
        Series("line", "printed coefficients", grid, printed.q0(grid)[0], 1),
        Series("points", "printed limits", limits, np.ones(2), OBSERVED),
    ]
    panels = [Panel("Whole curve", series), Panel("Near Q0 = 1", series, y_range=(0, 3))]
    return Plot("offspring", "Fig. 6: the basic offspring number.", CELSIUS, "Q0", panels)


def _lower_limit_advice(table: Comparison, printed: Strain, bootstrap: Estimate[float]) -> Advice:
    limit = table.at(_FROM_COEFFICIENTS, "t_min")
    differs = limit.verdict == DIFFERS
    follows = "does not follow" if differs else "follows"
    q0 = printed.q0(np.array([limit.published])).item()
    return (
        "warning" if differs else "ok",
        f"The lower limit of {limit.digits} °C {follows} from the paper's own curves. "
        f"Its coefficients give Q0 = {q0:.2f} there, and Q0 = 1 at {limit.computed:.2f} °C; "
        f"refits of its tables give {table.at(_FROM_TABLES, 't_min').computed:.2f} °C. "
        f"At face value, its errors put that limit anywhere from {bootstrap.lower:.1f} to {bootstrap.upper:.1f} °C.",
    )


def _upper_limit_advice(table: Comparison, refitted: Strain, bootstrap: Estimate[float]) -> Advice:
    limit = table.at(_FROM_COEFFICIENTS, "t_max")
    return (
        "warning",
        f"The upper limit of {limit.digits} °C is an extrapolation: no adults were kept above {refitted.span[1]:g} °C. "
        f"The coefficients give {limit.computed:.2f} °C "
        f"and refits of the tables as printed {bootstrap.value:.2f} °C.",
    )


def _offspring(pages: Pages) -> PaperPart:
    table = Comparison(
        "Fig. 6",
        "Where Q0 passes 1, and where it peaks, in °C",
        with_correction(_limits, pages, WEIGHT_SLIP),
        "Equation 3 with k = f = 0.5. Each printed value is tried by both routes.",
    )
    refitted = strain_of(refits(pages))
    printed = strain_of(_printed_curves(pages))
    estimates = refitted.traits()[0]
    lower, upper = percentiles(refitted.traits(TABLES), BOOTSTRAP.level)
    limits = {name: Estimate(estimates[i], np.nan, lower[i], upper[i]) for i, name in enumerate(_LIMITS)}
    intervals = Listing(
        "The refits, with 95% bootstrap intervals",
        ["Lower limit (°C)", "Peak (°C)", "Upper limit (°C)"],
        [list(limits.values())],
        "They take the paper's polynomials and errors at face value, and most of its errors of oviposition exceed "
        "the rates themselves.",
    )
    return PaperPart(
        "Offspring number",
        [table, intervals, _offspring_figure(table, refitted, printed), _landmarks(pages)],
        [_lower_limit_advice(table, printed, limits["t_min"]), _upper_limit_advice(table, refitted, limits["t_max"])],
    )


def parts(pages: Pages) -> list[PaperPart]:
    return [chamber(pages), adults(pages), aquatic(pages), polynomials(pages), _offspring(pages), day_and_night(pages)]
