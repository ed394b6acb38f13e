"""A curve written in other parameters, so that the usual ones can be fixed or bounded.

Many curves are searched in a steadier form than the published one. Each of a curve's swaps gives it a second form,
under the same name. The form follows from the names of its parameters, so a stored fit needs nothing else to find it.
"""

import functools
import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, listing
from poikilo.models.curve import Curve, Function, Swap
from poikilo.models.parameter import Parameter

_READ_OFF_CURVE = ("t_min", "t_max")  # as landmarks they are exact, and carry their flags


def _parameters(curve: Curve, swap: Swap) -> tuple[Parameter, ...]:
    in_place = dict(zip(swap.back, swap.into, strict=False))
    return (*(in_place.get(old.name, old) for old in curve.parameters), *swap.into[len(swap.back) :])


def _arguments(function: Function) -> list[str]:
    return list(inspect.signature(function).parameters)


def _lost(swap: Swap) -> list[str]:
    return [name for name in swap.back if name not in (new.name for new in swap.into)]


def _is_possible(curve: Curve, swap: Swap, held: Collection[str]) -> bool:
    names = {parameter.name for parameter in _parameters(curve, swap)}
    has_arguments = all(names.issuperset(_arguments(back)) for back in swap.back.values())
    return has_arguments and set(curve.names).issuperset(swap.back) and not set(_lost(swap)).intersection(held)


def _guess(curve: Curve, parameters: Sequence[Parameter], t: Array, rate: Array) -> list[tuple[float, ...]]:
    assert curve.guess
    starts = []
    for start in curve.guess(t, rate):
        known = dict(zip(curve.names, start, strict=True))
        known |= {name: float(function(*start)) for name, (_, function) in curve.also.items()}
        starts.append(tuple(known.get(new.name, float(np.mean(new.typical))) for new in parameters))
    return starts


def _swapped(curve: Curve, swap: Swap) -> Curve:
    parameters = _parameters(curve, swap)
    names = [parameter.name for parameter in parameters]
    arguments = {name: _arguments(back) for name, back in swap.back.items()}

    def old_values(*values: Array) -> list[Array]:
        new = dict(zip(names, values, strict=True))
        old = new | {name: back(*(new[needed] for needed in arguments[name])) for name, back in swap.back.items()}
        return [old[name] for name in curve.names]

    @functools.wraps(curve.function)  # so that a built-in curve stays one
    def function(t: Array, *values: Array) -> Array:
        return curve.function(t, *old_values(*values))

    def of_new(of_old: Function) -> Function:
        return lambda *values: of_old(*old_values(*values))

    also = {name: (unit, of_new(of_old)) for name, (unit, of_old) in curve.also.items() if name not in names}
    for i, old in enumerate(curve.parameters):
        if old.name not in (*names, *_READ_OFF_CURVE):
            also[old.name] = (old.unit, of_new(lambda *values, i=i: values[i]))
    return replace(
        curve,
        function=function,
        parameters=parameters,
        formula=swap.formula or curve.formula,
        also=also,
        guess=functools.partial(_guess, curve, parameters) if curve.guess else None,
        replaced=(*curve.replaced, *(old for old in curve.parameters if old.name not in names)),
    )


def form_with(curve: Curve, held: Collection[str]) -> Curve:
    """Return the form of a curve in which all that it has of the `held` names are parameters."""
    for usual in curve.usual_names:
        if usual not in held:
            continue
        choices = [swap for swap in curve.swaps if swap.usual.name == usual]
        swap = next((swap for swap in choices if _is_possible(curve, swap, held)), None)
        if swap is None:
            rivals = dict.fromkeys(name for swap in choices for name in _lost(swap) if name in held)
            raise InputError(
                f"In {curve.name}, {usual} takes the place of {listing(rivals, last='or') or 'another parameter'}, so "
                "they cannot all be fixed or bounded. Leave one out.",
                code="conflicting-options",
                option="fix",
                model=curve.name,
                parameters=[usual, *rivals],
            )
        curve = _swapped(curve, swap)
    return curve


def check_optimum(curve: Curve, fixed: Mapping[str, float]) -> None:
    """Refuse a fixed optimum that the fixed thresholds rule out."""
    if not curve.replaced or "t_opt" not in fixed:
        return
    t_opt = fixed["t_opt"]
    refusal = f"{curve.name} cannot have its t_opt at {t_opt:g} °C"
    if not fixed.get("t_min", -np.inf) < t_opt < fixed.get("t_max", np.inf):
        raise InputError(
            f"{refusal}. Fix it between t_min and t_max.", code="out-of-range", option="fix", parameter="t_opt"
        )
    values = np.array([fixed.get(parameter.name, np.mean(parameter.typical)) for parameter in curve.parameters])
    if {"t_min", "t_max"} <= fixed.keys() and np.isnan(curve.raw(np.array([t_opt]), values)).all():
        old = curve.replaced[-1]
        raise InputError(
            f"{refusal}: {old.name} ({old.meaning}) must be from {old.bounds[0]:g} to {old.bounds[1]:g}. Free a "
            "threshold, or use flextpc.",
            code="out-of-range",
            option="fix",
            parameter=old.name,
        )
