"""A user's plain Python function as a rate curve, and what stands in for it in a stored fit."""

import contextlib
import inspect
import re
import runpy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError
from poikilo.models.catalogue import OWN_PREFIX, curve_named
from poikilo.models.curve import BUILT_IN, CURVES, Curve, Function, form_with
from poikilo.models.parameter import Parameter

_PROBE = np.linspace(5.0, 40.0, 15)
_RESULTS = ("rss", "r2", "aicc", "rate", "time", "weight", "q10", "breadth", "chi2", "delta_aicc")
_OTHER_MODELS = ("all", "average", "observed")
_TEMPERATURE_NAME = re.compile(r"c?t_?(0|min|max|opt|low|high|base|ref|[lhbm])")
_MIN_KELVIN = 200


def _temperature(name: str, low: float, high: float) -> Parameter:
    typical = (low - 10, high + 10) if low == high else (low, high)
    bounds = (low - 60, high + 60)
    if high < _MIN_KELVIN:
        return Parameter(name, "°C", "", "threshold", typical, bounds)
    return Parameter(name, "K", "", "temperature", typical, bounds)


def _size(name: str, low: float, high: float) -> Parameter:
    if low == high:
        low, high = sorted([low / 5, high * 5])
    nearest, furthest = sorted([low, high], key=abs)
    low_bound, high_bound = sorted([nearest / 1e4, furthest * 1e4])
    return Parameter(name, "", "", "size", (low, high), (low_bound, high_bound))


def _parameter(name: str, default: object) -> Parameter:
    """Describe one argument of a user's function.

    A default is a typical value or a (low, high) range. A name such as t_max or topt marks a temperature.
    """
    is_temperature = _TEMPERATURE_NAME.fullmatch(name)
    if default is inspect.Parameter.empty:
        default = (0.0, 50.0) if is_temperature else (1e-4, 1e2)
    try:
        low, high = sorted(np.broadcast_to(np.array(default, dtype=float), 2).tolist())
    except (TypeError, ValueError):
        raise InputError(
            f"The default of '{name}' must be a typical value, or a (low, high) range.",
            code="bad-function",
            parameter=name,
        ) from None
    if is_temperature:
        return _temperature(name, low, high)
    if low * high > 0:
        return _size(name, low, high)
    return Parameter(name, "", "", "plain", (low - 1, high + 1) if low == high else (low, high))


def _on_arrays(name: str, function: Callable[..., Any], values: Array) -> Function:
    """Make a user's function take arrays that broadcast.

    A function written for single numbers works too, though slowly. Where it is undefined the rate is 0.
    """

    def one(*numbers: float) -> float:
        try:
            result = complex(function(*numbers))
        except (ValueError, ZeroDivisionError):
            return 0.0
        except OverflowError:
            return np.inf
        return 0.0 if result.imag else result.real

    def on_arrays(*arrays: Array) -> Array:
        result = np.asarray(function(*(np.array(a, dtype=float) for a in np.broadcast_arrays(*arrays))), dtype=float)
        return np.where(np.isnan(result), 0.0, result)

    with np.errstate(all="ignore"):
        two_sets = np.tile(values[:, None, None], (1, 2, 1))
        with contextlib.suppress(Exception):  # whatever the reason, single numbers are tried next
            if on_arrays(_PROBE, *two_sets).shape == (2, len(_PROBE)):
                return on_arrays
        each = np.vectorize(one, otypes=[float])
        try:
            each(_PROBE, *values)
        except Exception as error:
            raise InputError(
                f"The curve {name} fails when called with a temperature and its parameters: {error!r}. Correct the "
                "function.",
                code="bad-function",
                model=name,
            ) from None
    return each


def _probe_value(parameter: Parameter) -> float:
    if parameter.kind == "size":
        return np.sign(parameter.typical[0]) * np.sqrt(np.prod(parameter.typical))
    middle = float(np.mean(parameter.typical))
    # Thresholds are staggered, so that the curve is not empty between two equal ones.
    if parameter.kind == "threshold" and "max" in parameter.name:
        return middle + 15
    if parameter.kind == "threshold" and "min" in parameter.name:
        return middle - 15
    return middle


def _with_level(parameters: list[Parameter], function: Function, values: Array) -> tuple[Parameter, ...]:
    """Mark as the level the first parameter that doubles the curve when it is doubled."""
    with np.errstate(all="ignore"):
        heights = function(_PROBE, *values)
        if not heights.any() or not np.isfinite(heights).all():
            return tuple(parameters)
        for i, parameter in enumerate(parameters):
            if parameter.kind != "size" or parameter.typical[0] < 0:
                continue
            doubled = values.copy()
            doubled[i] *= 2
            if np.allclose(function(_PROBE, *doubled), 2 * heights, rtol=1e-10, atol=0):
                return (*parameters[:i], Parameter(parameter.name, "", "level", "level"), *parameters[i + 1 :])
    return tuple(parameters)


def curve_from(function: Callable[..., Any]) -> Curve:
    """Make a curve of a function that takes °C and then its parameters."""
    name = getattr(function, "__name__", "own").strip("<>")
    arguments = list(inspect.signature(function).parameters.values())[1:]
    if not arguments or any(a.kind not in (a.POSITIONAL_OR_KEYWORD, a.POSITIONAL_ONLY) for a in arguments):
        raise InputError(
            f"The curve {name} must take the temperature in °C, then each parameter by name: def {name}(t, a, b).",
            code="bad-function",
            model=name,
        )
    if taken := [a.name for a in arguments if a.name.lower() in _RESULTS]:
        raise InputError(
            f"The curve {name} has a parameter '{taken[0]}', which is the name of a result. Rename it.",
            code="name-taken",
            parameter=taken[0],
        )
    parameters = [_parameter(argument.name.lower(), argument.default) for argument in arguments]
    unsigned = tuple(
        parameter.name
        for parameter, argument in zip(parameters, arguments, strict=True)
        if argument.default is argument.empty and parameter.kind == "size"
    )
    values = np.array([_probe_value(parameter) for parameter in parameters])
    on_arrays = _on_arrays(name, function, values)
    if name in (*BUILT_IN, *CURVES, *_OTHER_MODELS):
        name = OWN_PREFIX + name
    return Curve(
        name, on_arrays, _with_level(parameters, on_arrays, values), f"custom '{name}'", own=True, unsigned=unsigned
    )


def _from_file(text: str) -> Callable[..., Any]:
    path, _, name = text.rpartition(":")
    if not Path(path).is_file():
        raise InputError(
            f"There is no file {path}. Give a curve of your own as FILE.py:FUNCTION.", code="no-such-file", path=path
        )
    try:
        function = runpy.run_path(path).get(name)
    except Exception as error:
        raise InputError(f"{path} cannot be run: {error!r}. Correct it.", code="bad-function", path=path) from None
    if not callable(function):
        raise InputError(
            f"{path} defines no function '{name}'. Give a curve of your own as FILE.py:FUNCTION.",
            code="no-such-function",
            path=path,
            function=name,
        )
    return function


def names_a_file(model: object) -> bool:
    """Tell whether a model is given as FILE.py:FUNCTION, which runs that file."""
    return ".py:" in str(model)


def own_curves(models: Sequence[Any]) -> tuple[list[str], dict[str, Curve]]:
    """Return the names of these models, and the curves of those that are functions or FILE.py:FUNCTION."""
    names = []
    own = {}
    for model in models:
        if callable(model) or names_a_file(model):
            curve = curve_from(model if callable(model) else _from_file(model))
            if curve.name in own:
                raise InputError(
                    f"Two of the curves are called {curve.name}. Rename one.", code="name-taken", model=curve.name
                )
            own[curve.name] = curve
            names.append(curve.name)
        else:
            names.append(str(model))
    return names, own


@dataclass(frozen=True)
class _Missing:
    """Stands in for a function that is not at hand, and asks for it when it is called."""

    name: str
    signature: str  # as in "sigmoid(top, middle)"
    own: bool  # a plain function, and not a curve that was registered

    def __call__(self, *_: Array) -> Array:
        if not self.own:
            text = (
                f"There is no model {self.signature}, and a fit.json holds no code. Register it again with rate_curve."
            )
            raise InputError(text, code="unregistered-curve", model=self.name)
        raise InputError(
            f"The curve {self.signature} is a function of your own, and a fit.json holds no code. Give the function "
            "again as `model`.",
            Answer("If it is in a file", {"model": Blank(f"FILE.py:{self.name.removeprefix(OWN_PREFIX)}")}),
            code="missing-function",
            model=self.name,
        )


def without_function(
    name: str, meanings: Mapping[str, str], parameters: int, title: str, formula: str, source: str, own: bool
) -> Curve:
    """Rebuild a stored curve, which can be reported but not evaluated.

    The first of its `meanings` are its `parameters`.
    """
    names = list(meanings)
    missing = _Missing(name, f"{name}({', '.join(names[:parameters])})", own)
    return Curve(
        name,
        missing,
        tuple(Parameter(parameter, "", meanings[parameter], "plain", scale=1) for parameter in names[:parameters]),
        title,
        formula,
        source,
        also=dict.fromkeys(names[parameters:], ("", missing)),
        own=own,
    )


def _built_in_form(stored: Curve) -> Curve | None:
    """Find the built-in curve that a stored one is.

    A user's curve may have a built-in one's name and parameters, so the formula must be the same too.
    """
    with contextlib.suppress(InputError):
        form = form_with(BUILT_IN.get(stored.name) or curve_named(stored.name), stored.names)
        if form.built_in and (form.names, form.formula) == (stored.names, stored.formula):
            return form
    return None


def found_again(stored: Curve, own: Mapping[str, Curve]) -> Curve | None:
    """Complete a curve that is `without_function`, if the user or the catalogue has it with the same parameters."""
    if not isinstance(stored.function, _Missing):
        return None
    # Its name may have been taken, or freed, since it was stored.
    by_function = {name.removeprefix(OWN_PREFIX): curve for name, curve in own.items()}
    curve = by_function.get(stored.name.removeprefix(OWN_PREFIX))
    if not stored.own:  # the catalogue's curve of that name would be another function
        registered = CURVES.get(stored.name)
        if curve is None and registered and not registered.built_in:
            curve = registered
        is_users = curve and curve.formula == stored.formula
        curve = curve if is_users else _built_in_form(stored) or curve
    return replace(curve, name=stored.name) if curve and curve.names == stored.names else None
