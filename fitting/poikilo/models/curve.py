"""What a rate curve is, and the registers of them."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, SupportsIndex

import numpy as np

from poikilo.core.estimate import Array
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
    swaps: tuple[Swap, ...] = ()  # see forms.py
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
    """A decorator that adds a function to the catalogue, where it gets every interval method, figure and flag.

    The function takes the temperature in °C and then each parameter, as arrays that broadcast.

    Args:
        name: What `model=` and `--model` call it. It takes the place of any built-in curve or alias of that name.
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
