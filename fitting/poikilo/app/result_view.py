"""The page of a result: its report, its downloads, where to go on from it, and how to repeat it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from poikilo.analysis.outcome import Outcome, verdicts_in
from poikilo.api.calls import literal
from poikilo.api.commands import quoted
from poikilo.api.options import SOURCE
from poikilo.api.results import has_maps_extra, outcome_of
from poikilo.app.labels import Labels
from poikilo.app.results import FIGURES, REPEATED, Record, SavedResult, address_of, fingerprint, program
from poikilo.app.settings import COMMANDS, SHOW, Offering, Settings
from poikilo.app.workspace import RESULTS, Workspace
from poikilo.core.messages import InputError
from poikilo.curves.informed.curve import INFORMED
from poikilo.forecast.maps import NETCDF
from poikilo.report.formats.exports import WORKBOOK
from poikilo.report.outputs import SHEET

MAX_SUGGESTED = 6
_MAX_VERDICTS = 200
_OTHER_FILES = {
    WORKBOOK: "Workbook",
    SHEET: "Sheet to fill in",
    NETCDF: "Layers (NetCDF)",
    "tables.md": "Tables in Markdown",
    "tables.tex": "Tables in LaTeX",
}


class Link(NamedTuple):
    label: str
    address: str


class Suggestion(NamedTuple):
    """An answer to a verdict, which leads to the form with its changes made."""

    label: str
    address: str
    sets: str
    why: str  # the verdict


class Repeat(NamedTuple):
    command: str
    python: str


@dataclass(frozen=True)
class ResultView:
    result: SavedResult
    downloads: list[Link]
    suggested: list[Suggestion]
    onward: list[Link]
    change: str  # the address of its form
    repeat: Repeat | None
    cautions: list[str]


def _downloads(result: SavedResult) -> Iterator[Link]:
    if result.report:
        yield Link("Report", f"{result.address}/files/{result.report}")
    for name, label in _OTHER_FILES.items():
        if result.has(name):
            yield Link(label, f"{result.address}/files/{name}")
    if result.has(FIGURES):
        yield Link("Figures", f"{result.address}/{FIGURES}.zip")
    yield Link("Whole folder", f"{result.address}/folder.zip")


def _for_other_curves(settings: Settings, outcome: Outcome) -> Settings:
    """Open the menu of curves, with the informed one named, since naming any other would drop it."""
    if "summary" in outcome.tables and (outcome.tables["summary"]["model"] == INFORMED).any():
        settings = settings.adding([("model", INFORMED)])
    return replace(settings, shown=("model",))


def _for_comparing(settings: Settings) -> Settings:
    """Open the options for groups. The tests between whole curves need a named equation, which the default has."""
    if settings.get("model") == [INFORMED]:
        settings = settings.without("model", INFORMED)
    return replace(settings, shown=("pool", "covariate", "reference"))


def _onward(result: SavedResult, outcome: Outcome, settings: Settings | None) -> Iterator[Link]:
    def form(command: str, *pairs: tuple[str, str]) -> str:
        return Settings.of(command, pairs).address()

    itself = (SOURCE, result.source)
    tables = []
    if settings and settings.table_option == SOURCE:
        tables = [(SOURCE, name) for name in settings.get(SOURCE)]
        shared = COMMANDS["strain"].options.keys() - {"shape"}
        tables += [(name, value) for name, value in settings.of_table() if name in shared]
    shapes = {reading.shape for reading in outcome.readings}
    of_development = outcome.kind == "fit" and "values" not in shapes
    if settings and settings.command.name == "fit":
        yield Link("Try other curves", _for_other_curves(settings, outcome).address())
        yield Link("Compare strains", _for_comparing(settings).address())
    elif settings and settings.command.name != "load":
        earlier = [name.removeprefix(f"{RESULTS}/") for name in settings.get(SOURCE) if name.startswith(RESULTS)]
        yield from (Link("Go back to the fit that it came from", address_of(name)) for name in earlier)
    if of_development:
        yield Link("Add a life table of the adults", form("lifetable", ("immature-fit", result.source)))
    if of_development or outcome.kind == "lifetable":
        trials = tables if shapes <= {"census", "individuals", "adults"} else []
        yield Link("Work out population growth (Q0)", form("strain", *trials))
    if of_development or outcome.kind == "strain":
        yield Link("Forecast from a weather file", form("simulate", itself))
    if of_development:
        yield Link("Forecast a season of generations", form("phenology", itself))
        yield Link("Plan the next trial", form("plan", itself))
    if outcome.kind == "lifetable":
        yield Link("Use its laying in a season", form("phenology", ("lifetable", result.source), (SHOW, "lifetable")))
    if (of_development or outcome.kind == "strain") and has_maps_extra():
        yield Link("Draw a map", form("map", itself))


def _suggested(outcome: Outcome, settings: Settings) -> list[Suggestion]:
    """Offer the verdicts' answers, with those of the cautions first. Groups that share an answer share its button."""
    verdicts = outcome.tables["verdicts"]
    verdicts = verdicts[verdicts["answers"] != ""].drop_duplicates("answers").head(_MAX_VERDICTS)
    offering = Offering(settings)
    suggestions: dict[str, Suggestion] = {}
    for verdict in sorted(verdicts_in(verdicts), key=lambda verdict: verdict.level != "warning"):
        message = offering.message(verdict)
        for offer in message.offers:
            changed = [name for name in settings.command.options if offer.settings.get(name) != settings.get(name)]
            shown = tuple(dict.fromkeys(filter(None, [offer.focus, *changed])))
            address = replace(offer.settings, shown=shown).address() + (f"#{offer.focus}" if offer.focus else "")
            if shown:
                suggestions.setdefault(address, Suggestion(offer.label, address, offer.sets, message.lines[0]))
    return list(suggestions.values())[:MAX_SUGGESTED]


def _repeat(settings: Settings, workspace: Workspace) -> Repeat:
    folder = str(workspace.root)
    python = f"import os\nimport poikilo\n\nos.chdir({literal(folder)})\n{settings.call(workspace).as_python(REPEATED)}"
    return Repeat(f"cd {quoted(folder)}\n{settings.command_line(program())}", python)


def _changes(record: Record, workspace: Workspace) -> list[str]:
    changed = [name for name, before in record.inputs.items() if fingerprint(workspace.path(name)) != before]
    return [
        f"{name} has changed since this result was made, so repeating it may give other numbers." for name in changed
    ]


def result_view(result: SavedResult, workspace: Workspace) -> ResultView:
    record = result.record
    settings = None
    repeat = None
    cautions = []
    if record is None or record.command not in COMMANDS:
        cautions.append("This folder was not made on this page, so its command is not known.")
    elif record.result != fingerprint(result.folder):
        cautions.append("This folder was written again outside this page, so its command is not known.")
    else:
        cautions += record.notes
        try:
            pairs = [(name, value) for name, values in record.settings.items() for value in values]
            recorded = Settings.of(record.command, pairs)
            repeat = _repeat(recorded, workspace)
            cautions += _changes(record, workspace)
            settings = recorded
        except InputError as error:
            cautions.append(f"This result cannot be repeated. {Labels(COMMANDS[record.command]).text(error.text)}")
    suggested = []
    onward = []
    if result.has("fit.json"):
        try:
            outcome = outcome_of(result.folder)
            suggested = _suggested(outcome, settings) if settings else []
            onward = list(_onward(result, outcome, settings))
        except InputError as error:
            cautions.append(str(error))
    change = settings.address() if settings and settings.command.name not in ("reproduce", "load") else ""
    return ResultView(result, list(_downloads(result)), suggested, onward, change, repeat, cautions)
