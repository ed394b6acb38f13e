"""The public face of planning."""

from collections.abc import Mapping, Sequence
from numbers import Integral

from poikilo.analysis.options import make_plan
from poikilo.api.arguments import conditions, several
from poikilo.api.calls import answerable
from poikilo.api.results import Result, Saved, outcome_of
from poikilo.core.messages import InputError, choose
from poikilo.inference.intervals import IntervalPlan


def _numbers(flag: str, given: object) -> list[float]:
    try:
        return [float(value) for value in several(given)]
    except (TypeError, ValueError):
        raise InputError(f"{flag} takes numbers, and was given {given!r}.") from None


def _count(flag: str, given: object) -> int:
    if not isinstance(given, Integral):
        raise InputError(f"{flag} is a count, and was given {given!r}. Your own temperatures go in --try, or `tried`.")
    return int(given)


def _range(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = _numbers("--range", given)
    if len(ends) != 2:
        raise InputError(f"--range takes the coldest and the warmest °C, as in (10, 38), and was given {given!r}.")
    return ends[0], ends[1]


def _days(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError("--days takes the days at one temperature, as °C=DAYS. With more, fit them as a pilot.")
    at, days = _numbers("--days", *given.items())
    return at, days


@answerable
def plan(
    fit: Saved | None = None,
    *,
    temperatures: int | None = None,
    range: tuple[float, float] | None = None,
    goal: str = "curve",
    tried: Sequence[float] = (),
    add: bool = False,
    insects: int = 50,
    group: Mapping[str, object] | None = None,
    optimum: float | None = None,
    days: Mapping[float, float] | None = None,
    longest: float | None = None,
    step: float = 0.5,
    cv: float | None = None,
    scatter: float | None = None,
    level: float = 0.95,
    seed: int = 1,
) -> Result:
    """Choose the temperatures of a trial of development, and say what intervals to expect of it.

    Args:
        fit: A pilot: a result of `fit`, its fit.json or folder, or a published set's name. With none, the insect is
            taken to be like the published ones.
        temperatures: How many incubators. The default is as many as in `tried`; or else 6, 8 for the limits, or 2 to
            add.
        range: The coldest and the warmest °C that the incubators can hold. The default is wherever the insect lives.
        goal: What to know best: "optimum", "threshold" (the degree-day base), "limits" (the viable range) or "curve".
        tried: Your own temperatures, to compare with; `--try` on the command line. The default is evenly spaced ones.
        add: Whether the temperatures are added to the pilot's, so that the widths are those of the whole.
        insects: How many to set up at each temperature, on average.
        group: Which of the pilot's groups, as in {"stage": "pupa"}.
        optimum: With no pilot, a guess at the optimum in °C, good to about 4 °C.
        days: With no pilot, the days that development takes at one temperature, as in {25: 14}.
        longest: The most days that a treatment may last. It needs a pilot, or `days`.
        step: The temperatures are multiples of this, in °C.
        cv: The SD of insects' times over their mean. The default is the pilot's, or else 0.15.
        scatter: The relative SD of the rate among incubators. The default is as the pilot and the literature have it.
        level: Of the intervals whose widths are given.
        seed: Of the random numbers. The same seed gives the same result.

    Returns:
        A `Result`. Its table "design" has the temperatures and the insects, and its `estimates` the widths.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> design = poikilo.plan(temperatures=5, range=(12, 38), goal="optimum").table("design")
        >>> int(design.query("design == 'planned'")["n"].sum())
        250
    """
    from poikilo.curves.design.criteria import GOALS
    from poikilo.planning.options import PlanOptions, usual_count
    from poikilo.planning.pilot import pilot_in
    from poikilo.planning.planning import plan_trial

    goal = choose("goal", goal, GOALS)
    own = _numbers("--try", tried)
    options = PlanOptions(
        goal=goal,
        temperatures=usual_count(goal, add, own) if temperatures is None else _count("--temperatures", temperatures),
        insects=_count("--insects", insects),
        range=_range(range),
        tried=own,
        add=add,
        step=step,
        longest=longest,
        days=_days(days),
        optimum=optimum,
        cv=cv,
        scatter=scatter,
        plan=make_plan("auto", level, seed, IntervalPlan.draws),
    )
    if fit is None and group:
        raise InputError("--group chooses among a pilot's groups, so it needs a pilot.")
    pilot = None if fit is None else pilot_in(outcome_of(fit), conditions(group))
    return Result(plan_trial(pilot, options))
