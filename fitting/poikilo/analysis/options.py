"""What the user can ask of a fit, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from poikilo.core.messages import Answer, InputError, choose
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.methods import METHODS
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS, curve_named, first_of_its_kind
from poikilo.models.curve import Curve, form_with
from poikilo.models.distributions import DISTRIBUTIONS

if TYPE_CHECKING:
    from poikilo.curves.reference import Reference

DEFAULT_WEIGHTS = "wagner"
MAX_DRAWS = 100_000  # of a curve, each of which is held on a whole grid. So many take up to 2 GB
MAX_RESAMPLES = 1_000_000  # of a life table, which are worked in pieces
SPELLINGS = {"tref": "t_ref"}  # of the built-in curves' parameters, in other packages


def make_plan(
    intervals: str,
    level: float,
    seed: int,
    draws: int,
    priors: Mapping[str, Sequence[float]] | None = None,
    most_draws: int = MAX_DRAWS,
) -> IntervalPlan:
    """Check how intervals are to be made."""
    if 50 <= level < 100:  # a percentage
        level /= 100
    if not 0.5 <= level < 1:
        raise InputError(
            f"`level` is {level:g}, which is no confidence level. Give one from 0.5 to below 1, such as 0.95.",
            code="out-of-range",
            option="level",
        )
    if seed < 0:
        raise InputError(
            f"`seed` is {seed}, which is negative. Give a whole number from 0.", code="out-of-range", option="seed"
        )
    method = choose("interval method", intervals, METHODS)
    fewest = math.ceil(round(10 / (1 - level), 6))
    if not fewest <= draws <= most_draws:
        cause = "would need too much memory" if draws > most_draws else f"cannot give {level:.1%} intervals"
        raise InputError(
            f"`draws` is {draws}, which {cause}. Give from {fewest:,} to {most_draws:,}.",
            code="out-of-range",
            option="draws",
        )
    if priors and method not in ("mcmc", "all"):
        raise InputError(
            "`priors` has an effect only under MCMC.",
            Answer("To sample the posterior", {"intervals": "mcmc"}),
            Answer("To keep these intervals", {"priors": None}),
            code="missing-option",
            option="intervals",
        )
    return IntervalPlan(method, level, seed, draws, priors or {})


def distributions_named(names: Sequence[str]) -> tuple[list[str], bool]:
    """List the distributions to fit, and say whether the probit line was asked for by name."""
    chosen = [choose("distribution", name, [*DISTRIBUTIONS, "probit", "all"]) for name in names]
    fitted = DISTRIBUTIONS if "all" in chosen else dict.fromkeys(name for name in chosen if name != "probit")
    return list(fitted or DEFAULT_DISTRIBUTIONS), "probit" in chosen or "all" in chosen


LAST = "last"  # the last day that is recorded at their temperature


@dataclass(frozen=True)
class RecordOptions:
    """What bench records mean."""

    event: Sequence[str] = ()
    dead: Sequence[str] = ()
    censored: Sequence[str] = ()
    check_interval: float | None = None  # 0 confirms that times are exact
    cumulative: bool | None = None
    deaths: str = "exclude"
    summary: str = "mean"
    additive_errors: bool = False
    sampling: str | None = None  # of stage frequencies: "fresh" or "cohort"
    last_seen: float | str | None = None  # the day on which those alive with no time were last seen, or LAST

    def keywords(self) -> dict[str, Any]:
        """List what was said of the table itself, to be saved with its reading."""
        names = ("event", "dead", "censored", "check_interval", "cumulative", "last_seen", "sampling")
        return {name: value for name in names if (value := getattr(self, name)) not in (None, (), [])}

    def __post_init__(self) -> None:
        if self.last_seen not in (None, LAST) and not (isinstance(self.last_seen, Real) and self.last_seen > 0):
            text = f'`last_seen` is {self.last_seen!r}. Give the day on which they were last seen, or "{LAST}".'
            raise InputError(text, code="out-of-range", option="last_seen")
        if self.check_interval is not None and not 0 <= self.check_interval < math.inf:
            raise InputError(
                f"`check_interval` is {self.check_interval:g}, which is no time between checks. Give days above 0, or "
                "0 if the times are exact.",
                code="out-of-range",
                option="check_interval",
            )


@dataclass(frozen=True)
class FitOptions:
    """What a fit is to do, with every name and number checked."""

    plan: IntervalPlan = field(default_factory=IntervalPlan)
    models: Sequence[str] = ()
    weights: str = DEFAULT_WEIGHTS
    line_weights: str | None = None  # of a degree-day line, if they are not `weights`
    no_development: str | None = None  # "zero" or "omit", in named equations. None leaves such rates as typed
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    predict: Sequence[float] = ()
    distributions: Sequence[str] = DEFAULT_DISTRIBUTIONS
    probit: bool = False
    records: RecordOptions = field(default_factory=RecordOptions)
    every_model: bool = False
    ranked_by: str = "evidence"  # a record for the methods, since stored fits may have been ranked by "aicc"
    with_summary: bool = False
    of_development: bool = False  # the rates are, so the informed curve may say where they are straight
    pool: bool = False
    covariate: str | None = None
    same_incubators: bool = False  # the groups were reared side by side
    reference: "Reference | None" = None  # of the group in hand
    own_curves: Mapping[str, Curve] = field(default_factory=dict)

    def curve(self, name: str) -> Curve:
        """Look up an equation, in the form that has the parameters which are to be fixed or bounded."""
        if name in self.own_curves:
            return self.own_curves[name]
        curve = first_of_its_kind(curve_named(name), (other for other in self.models if other not in self.own_curves))
        held = [SPELLINGS.get(given, given) for given in (*self.fix, *self.bounds)]
        return form_with(curve, [*held, *(given for given in self.plan.priors if given in curve.names)])

    def described(self) -> dict[str, Any]:
        """Lay out the options as fit.json keeps them."""
        plain = asdict(replace(self, own_curves={}, reference=None))
        del plain["own_curves"]
        return plain | {"reference": self.reference and self.reference.name}
