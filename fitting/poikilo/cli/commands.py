"""The commands: one for each analysis, and a few that only the terminal has."""

import difflib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import click

from poikilo.api.commands import ANALYSES, Analysis, Command, Words
from poikilo.api.options import SOURCE, Option, Topic, description_of, options_of
from poikilo.api.syntax import COUNT, SWITCH, Syntax
from poikilo.cli.parsing import HELP_WIDTH, Action, Parser
from poikilo.version import VERSION

OUT = Option(
    "Where the results go. Default: a folder here, named after the input.",
    Syntax("DIR"),
    Topic.FILES,
    keyword="folder",
    flag="out",
)
NO_REPORT = Option("Skip the HTML report, figures and workbook.", SWITCH, Topic.FILES, keyword="report", default=True)
MARKDOWN = Option(
    "Write Markdown pages and an index, in place of HTML and CSV.",
    SWITCH,
    Topic.FILES,
    keyword="markdown",
    default=False,
)


def _analyse(analysis: Analysis, output: Command, words: Words) -> None:
    call = analysis.call(words)
    from poikilo.cli import running

    keywords = output.read(words)
    out, report = keywords.get(OUT.keyword), keywords.get(NO_REPORT.keyword, True)
    if analysis.name == "reproduce":
        running.reproduce(call, out, report, keywords.get(MARKDOWN.keyword, False))
    else:
        running.analyse(analysis.name, call, out, report)


def _of_analysis(analysis: Analysis) -> Action:
    output = [OUT, NO_REPORT, MARKDOWN] if analysis.name == "reproduce" else [OUT, NO_REPORT]
    return Action(
        Command.of(analysis.name, [*analysis.command.options.values(), *output]),
        description_of(analysis.function),
        partial(_analyse, analysis, Command.of(analysis.name, output)),
        analysis.first and (*analysis.first, OUT.keyword),
    )


def check(source: list[str], **keywords: Any) -> None:
    """Show how a table is read, without fitting."""
    from poikilo.api.previews import inspected, options_in
    from poikilo.report.formats import terminal
    from poikilo.report.inspection import inspection_document

    inspection, error = inspected(source, *options_in(keywords))
    if inspection:
        terminal.show(inspection_document(inspection))
    if error:
        raise error


def template(
    shape: Annotated[
        str,
        Option(
            "rates, individuals, census, stages, adults, two-sex, schedule, vital-rates, weather or strain.",
            Syntax("SHAPE"),
        ),
    ],
    *,
    path: Annotated[
        str | None, Option("A new .xlsx or .csv file. Default: SHAPE.xlsx, here.", Syntax("FILE"), flag="out")
    ] = None,
) -> None:
    """Write an annotated sheet to fill in."""
    from poikilo.report.templates import write_template

    written = write_template(shape, Path(path) if path else None)
    print(f"Wrote {written}. Its example rows are simulated: replace them with your own.")


def models() -> None:
    """List the models, with their equations and parameters."""
    from poikilo.report import catalogue
    from poikilo.report.formats import terminal

    terminal.show(catalogue.models_document())


def datasets() -> None:
    """List the bundled tables."""
    from poikilo.report import catalogue
    from poikilo.report.formats import terminal

    terminal.show(catalogue.datasets_document())


def app(
    *,
    port: Annotated[int, Option("The port to listen on, on this computer only. Default: any that is free.", COUNT)] = 0,
    browser: Annotated[bool, Option("Only print the address.", SWITCH)] = True,
    folder: Annotated[str, Option("Where your files and results are kept.", Syntax("DIR"))] = "poikilo_work",
) -> None:
    """Open the workbench in a browser."""
    from poikilo.app import server

    server.serve(Path(folder), port, open_browser=browser)


TOOLS: dict[str, Callable[..., None]] = {tool.__name__: tool for tool in (check, template, models, datasets, app)}


def _of_tool(tool: Callable[..., None]) -> Action:
    options: Sequence[Option] = options_of(tool)
    first: tuple[str, ...] = ()
    if tool is check:  # it takes whatever tells a fit how to read its table
        options = [one for one in ANALYSES["fit"].command.options.values() if one.reads or one.name == SOURCE]
        first = ("by", "where", "columns", "sheet")
    command = Command.of(tool.__name__, options)
    return Action(command, description_of(tool), lambda words: tool(**command.read(words)), first)


def action_named(name: str) -> Action:
    return _of_analysis(ANALYSES[name]) if name in ANALYSES else _of_tool(TOOLS[name])


class Program(click.Group):
    """Builds a command only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*ANALYSES, *TOOLS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return Parser(action_named(cmd_name)) if cmd_name in self.list_commands(ctx) else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in (names := self.list_commands(ctx)) and not args[0].startswith("-"):
            near = difflib.get_close_matches(args[0], names, n=1)
            ctx.fail(f"No such command '{args[0]}'." + (f" Did you mean '{near[0]}'?" if near else ""))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Analyses"):
            formatter.write_dl([(name, analysis.summary) for name, analysis in ANALYSES.items()])
        with formatter.section("Other commands"):
            formatter.write_dl([(name, description_of(tool)) for name, tool in TOOLS.items()])


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": HELP_WIDTH})
@click.version_option(VERSION, message="poikilo %(version)s", help="Show the version.")
def program() -> None:
    """Constant-temperature insect trials to fitted models, honest intervals and a report.

    Try: poikilo fit lysyk1987_table1 --by stage
    """
