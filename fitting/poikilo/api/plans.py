"""The public face of planning."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from poikilo.api.options import (
    FOR_SAVED,
    OR_RESULT,
    ConfidenceLevel,
    Option,
    Seed,
    Topic,
    WhichGroups,
    public,
)
from poikilo.api.syntax import (
    CELSIUS,
    COUNT,
    DAYS,
    SAVED,
    SWITCH,
    ByTemperature,
    Ends,
    Number,
    OneOf,
    Repeated,
    several,
)
from poikilo.core.messages import Answer, InputError, choose

if TYPE_CHECKING:
    from poikilo.api.results import Result, Saved


def _range(given: object) -> tuple[float, float] | None:
    from poikilo.api.arguments import numbers

    if given is None:
        return None
    coldest, warmest = numbers("range", given, 2)
    return coldest, warmest


def _days(given: object) -> tuple[float, float] | None:
    from poikilo.api.arguments import numbers

    if given is None:
        return None
    if not isinstance(given, Mapping) or len(given) != 1:
        text = "`days` takes one temperature, and the days at it. With more, fit them as a pilot."
        raise InputError(text, code="bad-value", option="days")
    at, days = numbers("days", next(iter(given.items())))
    return at, days


@public
def plan(
    fit: Annotated[
        "Saved | None",
        Option(
            "A pilot: a saved fit, or a published set. With none, the insect is taken to be like the published ones.",
            SAVED,
            python=OR_RESULT,
            terminal=FOR_SAVED,
            label="Pilot trial",
        ),
    ] = None,
    *,
    temperatures: Annotated[
        int | None,
        Option(
            "How many incubators. Default: as many as in `tried`; or else 6, 8 for the limits, or 2 to add.",
            COUNT,
            Topic.DESIGN,
            label="Number of temperatures",
        ),
    ] = None,
    range: Annotated[
        tuple[float, float] | None,
        Option(
            "The coldest and the warmest °C that the incubators can hold. Default: wherever the insect lives.",
            Ends(),
            Topic.DESIGN,
            example=(10, 38),
        ),
    ] = None,
    goal: Annotated[
        str,
        Option(
            "What to know best. The threshold is the base of degree-days, and the limits end the viable range.",
            OneOf("optimum|threshold|limits|curve"),
            Topic.DESIGN,
        ),
    ] = "curve",
    tried: Annotated[
        Sequence[float],
        Option(
            "Your own temperatures, to compare with. Default: evenly spaced ones.",
            Repeated(CELSIUS, commas=True),
            Topic.DESIGN,
            terminal="Write them as 15,20,25,30,35.",
            flag="try",
            label="Your own temperatures",
        ),
    ] = (),
    add: Annotated[
        bool,
        Option("Add the temperatures to the pilot's, so that the widths are those of the whole.", SWITCH, Topic.DESIGN),
    ] = False,
    insects: Annotated[int, Option("How many to set up at each temperature, on average.", COUNT, Topic.DESIGN)] = 50,
    group: WhichGroups = None,
    optimum: Annotated[
        float | None, Option("With no pilot, a guess at the optimum in °C, good to about 4 °C.", CELSIUS, Topic.INSECT)
    ] = None,
    days: Annotated[
        Mapping[float, float] | None,
        Option(
            "With no pilot, the days that development takes at one temperature.",
            ByTemperature("DAYS", alone=False),
            Topic.INSECT,
            example={25: 14},
        ),
    ] = None,
    longest: Annotated[
        float | None,
        Option("The most days that a treatment may last. It needs a pilot, or `days`.", DAYS, Topic.DESIGN),
    ] = None,
    step: Annotated[float, Option("The temperatures are multiples of this, in °C.", CELSIUS, Topic.DESIGN)] = 0.5,
    cv: Annotated[
        float | None,
        Option(
            "The SD of insects' times over their mean. Default: the pilot's, or else 0.15.",
            Number("SD"),
            Topic.INSECT,
            label="Spread among insects",
        ),
    ] = None,
    scatter: Annotated[
        float | None,
        Option(
            "The relative SD of the rate among incubators, such as 0.05. Default: from the pilot and the literature.",
            Number("SD"),
            Topic.DESIGN,
        ),
    ] = None,
    level: ConfidenceLevel = 0.95,
    seed: Seed = 1,
) -> "Result":
    """Choose the temperatures of a trial of development, say what intervals to expect, and make a sheet to fill in.

    Returns:
        A `Result`. Its table "design" has the temperatures and the insects, and its `estimates` the widths.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> design = poikilo.plan(temperatures=5, range=(12, 38), goal="optimum").table("design")
        >>> int(design.query("design == 'planned'")["n"].sum())
        250
    """
    from poikilo.analysis.options import make_plan
    from poikilo.api.arguments import conditions, count, numbers
    from poikilo.api.results import Result, outcome_of
    from poikilo.curves.trial_design import GOALS
    from poikilo.inference.intervals import IntervalPlan
    from poikilo.planning.options import PlanOptions, usual_count
    from poikilo.planning.pilot import pilot_in
    from poikilo.planning.planning import plan_trial

    goal = choose("goal", goal, GOALS)
    own = numbers("tried", tried)
    if temperatures is None:
        temperatures = usual_count(goal, add, own)
    as_tried = Answer("If those are your own temperatures", {"tried": several(temperatures), "temperatures": None})
    options = PlanOptions(
        goal=goal,
        temperatures=count("temperatures", temperatures, as_tried),
        insects=count("insects", insects),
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
        raise InputError(
            "`group` chooses among a pilot's groups, and there is no pilot.",
            Answer("To plan with none", {"group": None}),
            code="unused-option",
            option="group",
        )
    pilot = None if fit is None else pilot_in(outcome_of(fit), conditions(group))
    return Result(plan_trial(pilot, options))
