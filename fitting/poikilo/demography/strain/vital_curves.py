"""A curve through each of a strain's vital rates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, counted
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.model_choice import akaike_weights
from poikilo.inference.optimiser import Constraints
from poikilo.inference.scatter import errors_with_scatter
from poikilo.models.catalogue import curve_named
from poikilo.models.equations.linear_curves import polynomial

YANG_DEGREES = {"oviposition": 4, "female_mortality": 4, "aquatic_mortality": 4, "aquatic_transition": 7}
YANG_BLANK_ERROR = 1e-6

_HUMPS = ("briere1", "gaussian", "lrf", "ratkowsky", "briere2", "flextpc")
_HOLLOWS = ("log-polynomial:2", "log-polynomial:3", "log-polynomial:4", "log-polynomial:6")
FEWEST_TEMPERATURES = 4
USUAL_PARAMETERS = 4  # of these curves, for the degrees of freedom of the scatter about their average
REWEIGHTINGS = 2
FIRST_SCATTER = 0.1  # before any curve has been fitted


def _require(trait: str, frame: pd.DataFrame, needed: int, remedy: str) -> None:
    if (count := frame["temperature"].nunique()) < needed:
        raise InputError(f"{trait} is known at {counted(count, 'temperature')}, and its curve needs {needed}. {remedy}")
    if not (frame["rate"] > 0).any():
        raise InputError(f"{trait} is 0 at every temperature, so there is no curve to fit. Check the data.")


def _arrays(frame: pd.DataFrame) -> list[Array]:
    """Temperature, rate, SE and exposure, in an order that does not depend on the table's."""
    ordered = frame.sort_values(["temperature", "rate", "se"])
    return [ordered[name].to_numpy(dtype=float) for name in ("temperature", "rate", "se", "exposure")]


def yang_curve(trait: str, frame: pd.DataFrame, coefficients: Sequence[float] = ()) -> CurveFit:
    """The paper's fit: weights 1/σ², with a blank taken as 0 and all but certain."""
    _require(trait, frame, YANG_DEGREES[trait] + 1, "Add temperatures, or leave out --polynomials.")
    among = frame.groupby("temperature")["rate"].transform("std").to_numpy()  # a cage has no SE of its own
    temperature, rate, se, _ = _arrays(frame.assign(se=np.where(frame["se"].isna() & (among > 0), among, frame["se"])))
    blank = np.isnan(rate) | ((rate == 0) & ~(se > 0))
    points = Points(temperature, np.where(blank, 0.0, rate), np.where(blank, YANG_BLANK_ERROR, se), "se")
    if np.isnan(points.se).any():
        raise InputError(
            f"--polynomials weights each rate by its SE, and some rates of {trait} have none. Add SEs or replicates, "
            "or leave out --polynomials."
        )
    return fit_curve(
        polynomial(YANG_DEGREES[trait]), points, Constraints({f"b{i}": b for i, b in enumerate(coefficients)})
    )


def averaged_curves(trait: str, frame: pd.DataFrame) -> tuple[list[CurveFit], list[float]]:
    """Curves that cannot go negative, with their Akaike weights."""
    mortality = trait.endswith("mortality")
    frame = frame.dropna(subset="rate") if mortality else frame.fillna({"rate": 0.0})
    _require(trait, frame, FEWEST_TEMPERATURES, "Add temperatures.")
    temperature, rate, se, exposure = _arrays(frame)
    tested, index = np.unique(temperature, return_inverse=True)
    curves = [curve_named(name) for name in (_HOLLOWS if mortality else _HUMPS)]
    curves = [curve for curve in curves if len(curve.parameters) + 3 <= len(tested)] or curves[:1]
    # Weights follow the curve, not each rate's own value, which would favour the rates that fell low by chance.
    expected = (np.bincount(index, rate) / np.bincount(index))[index]
    least = np.quantile(rate[rate > 0], 0.1) / 2 if mortality else rate.max() / 10
    for reweighting in range(REWEIGHTINGS + 1):
        # Death rates scatter in proportion to themselves, and the others to the root of that.
        size = np.maximum(expected, least)
        if not mortality:
            size = np.sqrt(size * rate.max())
        sampling = np.where(exposure > 0, np.sqrt(np.maximum(expected, 1 / exposure) / exposure), np.nan_to_num(se))
        if reweighting:
            errors = errors_with_scatter(rate - expected, sampling, size, max(len(rate) - USUAL_PARAMETERS, 1))
        else:
            errors = np.hypot(sampling, size * FIRST_SCATTER)
        fits = [fit_curve(curve, Points(temperature, rate, errors, "se")) for curve in curves]
        weights = akaike_weights([fit.aicc if fit.converged else np.nan for fit in fits])
        if not weights.any():
            weights[0] = 1.0
        expected = weights @ np.array([fit.curve.rate(temperature, fit.values) for fit in fits])
        if reweighting:
            curves = [curve for curve, weight in zip(curves, weights, strict=True) if weight]
    return [fit for fit, weight in zip(fits, weights, strict=True) if weight], weights[weights > 0].tolist()
