"""What a polynomial needs said: its neighbouring degrees, and where it was cut off at zero."""

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.response import Response
from poikilo.core.estimate import Array
from poikilo.core.messages import listing
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.models.equations.polynomials import HIGHEST_DEGREE, polynomial

SLIVER = 0.05  # °C. A negative stretch that reaches no further into the tested range is outside it.


def negative_stretches(temperature: Array, height: Array) -> list[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], height < 0, [0]])))
    return [(temperature[start], temperature[end - 1]) for start, end in edges.reshape(-1, 2)]


def _record_neighbours(fit: CurveFit, response: Response, grid: Array, findings: Findings) -> None:
    points, model = fit.points, fit.curve.name
    own_degree = len(fit.values) - 1
    highest = min(own_degree + 1, HIGHEST_DEGREE, len(points.tested) - 1)
    for degree in range(max(own_degree - 1, 0), highest + 1):
        curve = response.suited(polynomial(degree, fit.curve.link == "log"))
        found = fit if degree == own_degree else fit_curve(curve, points)
        test = found.lack_of_fit()
        findings.rows(
            "degrees",
            model=model,
            degree=degree,
            rss=found.rss,
            df=len(points.rate) - len(found.z),
            aicc=found.aicc,
            p_lack_of_fit=test.p if test else np.nan,
        )
        if degree != own_degree:
            heights = {response.quantity: found.curve.rate(grid, found.values)}
            findings.rows("neighbour_curves", model=model, degree=degree, temperature=grid, **heights)


def _say_where_negative(fit: CurveFit, grid: Array, findings: Findings) -> None:
    fine = np.arange(grid[0], grid[-1], 0.01)
    stretches = negative_stretches(fine, fit.curve.raw(fine, fit.values) + 1e-9 * fit.points.floor)
    if not stretches:
        return
    places = []
    for start, end in stretches:
        if start == fine[0]:
            places.append(f"below {end:.1f} °C")
        elif end == fine[-1]:
            places.append(f"above {start:.1f} °C")
        else:
            places.append(f"from {start:.1f} to {end:.1f} °C")
    low, high = fit.points.span
    inside = any(end > low + SLIVER and start < high - SLIVER for start, end in stretches)
    model = fit.curve.name
    text = f"The polynomial is negative {listing(places)}, and is cut to zero there. log-{model} cannot go negative."
    findings.say("warning" if inside else "note", "cut-to-zero", text, model)


def record_degrees(fit: CurveFit, response: Response, grid: Array, findings: Findings) -> None:
    _record_neighbours(fit, response, grid, findings)
    if not response.signed:
        _say_where_negative(fit, grid, findings)
