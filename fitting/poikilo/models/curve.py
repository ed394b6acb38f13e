"""What a rate curve is, the registers of them, and their forms in other parameters.

Many curves are searched in a steadier form than the published one. So that the usual parameters can be fixed or
bounded, each of a curve's swaps gives it a second form, under the same name. The form follows from the names of its
parameters, so a stored fit needs nothing else to find it.
"""

import functools
import inspect
import pickle
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, SupportsIndex

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, listing
from poikilo.models.parameter import Parameter

Function = Callable[..., Array]


@dataclass(frozen=True)
class Swap:
    """A way to write a curve in a usual parameter that it is not searched in."""

    into: tuple[Parameter, ...]  # one for each of `back`, in its place. The last is the usual one, and may be extra.
    back: Mapping[str, Function]  # each old parameter, from the new ones that the function's arguments name
    formula: str = ""  # if the curve's own no longer holds

    @property
    def usual(self) -> Parameter:
        return self.into[-1]


def instead_of(usual: Parameter, **back: Function) -> tuple[Swap, ...]:
    """Make swaps of `usual` for any one of these parameters. The first is taken that the user has left free."""
    return tuple(Swap((usual,), {name: function}) for name, function in back.items())


@dataclass(frozen=True)
class Curve:
    """Rate as a function of °C: `function(t, *parameters)`, on arrays that broadcast."""

    name: str
    function: Function
    parameters: tuple[Parameter, ...]
    title: str
    formula: str = ""
    source: str = ""
    peaks: bool = True  # False for a curve that only rises, and so has no optimum
    reaches_zero: tuple[bool, bool] = (False, False)  # on the cold side, and on the hot side
    link: Literal["identity", "log"] | None = None  # set for polynomials, which need no search
    fitted_by: Literal["least squares", "major axis"] = "least squares"
    also: Mapping[str, tuple[str, Function]] = field(default_factory=dict)  # other usual parameters, with units
    guess: Callable[[Array, Array], list[tuple[float, ...]]] | None = None  # more starts, from temperatures and rates
    own: bool = False  # a user's plain function, which is in no register
    unsigned: tuple[str, ...] = ()  # a user's parameters whose sign is not known
    selects: Callable[[Array, Array], Array] | None = None  # which temperatures it suits, given their mean rates
    aliases: tuple[str, ...] = ()  # other names of a built-in curve
    same_as: str = ""  # the built-in curve that this is, in other parameters
    swaps: tuple[Swap, ...] = ()  # see form_with
    replaced: tuple[Parameter, ...] = ()  # by the swaps that led to this form

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def usual_names(self) -> list[str]:
        """What can be fixed or bounded, though it is not searched."""
        return list(dict.fromkeys(swap.usual.name for swap in self.swaps if swap.usual.name not in self.names))

    @property
    def meanings(self) -> dict[str, str]:
        """The meanings of the parameters, and then of the `also` quantities."""
        others = {other.name: other.meaning for other in (*(swap.usual for swap in self.swaps), *self.replaced)}
        meanings = {parameter.name: parameter.meaning for parameter in self.parameters}
        return meanings | {name: others.get(name, "") for name in self.also}

    @property
    def built_in(self) -> bool:
        """Whether it is neither a user's plain function, nor one that a user registered."""
        return str(getattr(self.function, "__module__", "")).startswith("poikilo.models.equations.")

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """Pickle a built-in curve by cloudpickle. It holds lambdas, and users pickle their results."""
        if not self.built_in:
            return super().__reduce_ex__(protocol)
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def raw(self, temperature: Array, values: Array) -> Array:
        """Evaluate the formula at temperatures (n) or (..., n), for parameter sets (..., p)."""
        with np.errstate(all="ignore"):
            return self.function(temperature, *(values[..., i, None] for i in range(values.shape[-1])))

    def others(self, values: Array) -> Array:
        """Compute the `also` quantities for parameter sets (sets, p)."""
        with np.errstate(all="ignore"):
            return np.column_stack([function(*values.T) for _, function in self.also.values()])

    def rate(self, temperature: Array, values: Array) -> Array:
        """Evaluate the formula, cut off at zero: development does not run backwards."""
        return np.maximum(self.raw(temperature, values), 0.0)


def _unpickled(fields: bytes) -> Curve:
    return Curve(**pickle.loads(fields))


CURVES: dict[str, Curve] = {}  # what `all` means: each distinct curve once, and a user's in place of one of its name
BUILT_IN: dict[str, Curve] = {}  # whatever users register


def rate_curve(
    name: str,
    title: str,
    *parameters: Parameter,
    formula: str,
    source: str,
    **options: Any,
) -> Callable[[Function], Function]:
    """Make a decorator that adds a function to the catalogue, where it gets every interval method, figure and option.

    The function takes the temperature in °C and then each parameter, as arrays that broadcast.

    Args:
        name: What the option `model` calls it. It takes the place of any built-in curve or alias of that name.
        title: What the methods paragraph calls it.
        *parameters: One for each argument after the temperature, in order.
        formula: The equation, as the report is to print it.
        source: Whom to cite.
        **options: Further fields of `Curve`, such as `peaks=False` for a curve that only rises.

    Example:
        >>> level = Parameter("a", "per day", "rate at 0 °C", "level")
        >>> rise = Parameter("b", "per °C", "steepness", "size", (0.03, 0.3), (0.001, 3))
        >>> @rate_curve("exponential", "exponential", level, rise, formula="a exp(b T)", source="", peaks=False)
        ... def exponential(t, a, b):
        ...     return a * np.exp(b * t)
    """

    def register(function: Function) -> Function:
        curve = Curve(name, function, parameters, title, formula, source, **options)
        if curve.built_in:
            BUILT_IN.setdefault(name, curve)
        if not curve.same_as:
            CURVES[name] = curve
        return function

    return register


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


def usual_forms(curve: Curve) -> list[Curve]:
    """List the forms in which one of a curve's usual parameters takes the place of one that is searched."""
    swaps = [swap for swap in curve.swaps if swap.usual.name in curve.usual_names]
    return [_swapped(curve, swap) for swap in swaps if _is_possible(curve, swap, [swap.usual.name])]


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
