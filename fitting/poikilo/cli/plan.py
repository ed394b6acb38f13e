"""The command that plans a trial."""

from typing import Annotated, Any

import typer

from poikilo.cli import choices, flags
from poikilo.cli.app import Request, analysis, app
from poikilo.cli.flags import Many, Number, Text, flag, with_flags
from poikilo.core.messages import InputError


def _range(text: str | None) -> list[float] | None:
    if text is None:
        return None
    ends = text.split(":")
    if len(ends) != 2 or not all(ends):
        raise InputError(f"--range {text} is not a range. Write it as LOW:HIGH in °C, as in 10:38.")
    return [flags.number("--range", end) for end in ends]


@app.command()
@with_flags(flags.output)
def plan(
    fit: Annotated[
        Text,
        typer.Argument(
            metavar="[FIT]",
            help="A pilot: a fit.json or its folder, or a published set. Default: what published insects are like.",
            show_default=False,
        ),
    ] = None,
    temperatures: Annotated[int | None, flag("N", "How many incubators. Default: as in --try, or 6.")] = None,
    span: Annotated[Text, flag("LOW:HIGH", "The °C that your incubators can hold, as in 10:38.", "--range")] = None,
    goal: Annotated[
        Text, flag("NAME", "What to know best: optimum, threshold, limits or curve (default).", choices=choices.goals)
    ] = None,
    tried: Annotated[Many, flag("°C", "Your own temperatures to compare with, as in 15,20,25,30,35.", "--try")] = None,
    add: Annotated[bool, typer.Option("--add", help="Add the temperatures to the pilot's.")] = False,
    insects: Annotated[int | None, flag("N", "How many to set up at each temperature, on average. Default 50.")] = None,
    group: Annotated[Many, flag("COLUMN=VALUE", "Which of the pilot's groups to use. Repeatable.")] = None,
    optimum: Annotated[Number, flag("°C", "With no pilot: a guess at the optimum.")] = None,
    days: Annotated[Many, flag("°C=DAYS", "With no pilot: how long development takes at one temperature.")] = None,
    longest: Annotated[Number, flag("DAYS", "The longest that a treatment may last.")] = None,
    step: Annotated[Number, flag("°C", "Temperatures are multiples of this. Default 0.5.")] = None,
    cv: Annotated[
        Number, flag("SD", "The SD of insects' times over their mean. Default: the pilot's, or 0.15.")
    ] = None,
    scatter: Annotated[Number, flag("SD", "The relative SD of the rate among incubators, such as 0.05.")] = None,
    level: Annotated[Number, flag("NUMBER", "The level of the intervals. Default 0.95.")] = None,
    seed: Annotated[int | None, flag("N", "The seed of the random numbers. Default 1.")] = None,
    **shared: Any,
) -> Request:
    """Choose the temperatures and insects of the next trial, and write a sheet to fill in."""
    from poikilo.api import plans

    return analysis(
        plans.plan,
        fit,
        temperatures=temperatures,
        range=_range(span),
        goal=goal,
        tried=flags.numbers("--try", tried),
        add=add,
        insects=insects,
        group=flags.conditions("--group", group),
        optimum=optimum,
        days=flags.by_temperature("--days", days),
        longest=longest,
        step=step,
        cv=cv,
        scatter=scatter,
        level=level,
        seed=seed,
        **shared,
    )
