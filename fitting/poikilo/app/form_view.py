"""The page on which an analysis is set up: a control for each option, and its menu, beside the table that it reads."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from poikilo.api.options import SOURCE, Option, Topic
from poikilo.api.previews import Preview, previews
from poikilo.api.results import outcome_of
from poikilo.api.syntax import Kind
from poikilo.app.labels import Labels, in_words, label_of, value_words
from poikilo.app.results import saved_results
from poikilo.app.settings import BY_ROLE_MENUS, SAID_OF, Message, Offering, Settings
from poikilo.app.table_view import TableView, table_view
from poikilo.app.tasks import EXAMPLES, TASKS, Task
from poikilo.app.workspace import CLIMATE_ENDINGS, DATA, SAVED_ENDINGS, TABLE_ENDINGS, Workspace
from poikilo.core.messages import InputError
from poikilo.papers.published import parameter_sets
from poikilo.tables.as_written import AsWritten
from poikilo.tables.files.sources import ALL_SHEETS, sheets_of
from poikilo.tables.parsing.roles import as_named, plain, suits
from poikilo.tables.selection import NOT_GROUPS

MAX_LEVELS = 12  # of a column whose values are offered one by one
MAX_FATES = 40
MAX_GROUPS = 500
_MIN_IN_A_GROUP = 3  # rows
_SAMPLE_ROWS = 20_000
_KINDS_TAKEN = {"lifetable": ("lifetable",), "immature-fit": ("fit",), "reference": ("fit",)}


class MenuItem(NamedTuple):
    value: str
    label: str
    section: str = ""


def endings(option: Option) -> Sequence[str]:
    """List the endings of the files that may be added for an option."""
    if option.kind == Kind.SAVED:
        return SAVED_ENDINGS
    return (*CLIMATE_ENDINGS, *TABLE_ENDINGS) if "climate" in option.name else TABLE_ENDINGS


@dataclass(frozen=True)
class Menus:
    settings: Settings
    workspace: Workspace
    previews: list[Preview]

    @cached_property
    def sheets(self) -> list[str]:
        with contextlib.suppress(InputError):  # which the preview reports
            return sheets_of(self.previews[0].source) if self.previews else []
        return []

    @cached_property
    def _levels(self) -> dict[str, list[str]]:
        """The values in each column of the first table, and in any group that its headers make."""
        first = self.previews[0] if self.previews else None
        if not first or not first.written:
            return {}
        columns = dict(first.written.cells.head(_SAMPLE_ROWS).items())
        if first.inspection:
            trial = first.inspection.trial
            columns |= {name: trial.frame[name].astype(str) for name in trial.by if name not in columns}
        return {name: list(filter(None, pd.unique(column))) for name, column in columns.items()}

    def _files(self, option: Option) -> list[MenuItem]:
        paths = [path for path in self.workspace.listed(DATA) if path.suffix.lower() in endings(option)]
        if "climate" in option.name:  # a table of places can be added, but most tables are trials
            paths = [path for path in paths if path.suffix.lower() in CLIMATE_ENDINGS]
        return [MenuItem(self.workspace.name_of(path), path.name, "Your files") for path in paths]

    def _tables(self, option: Option) -> list[MenuItem]:
        own = [dict(example.fields) for example in EXAMPLES if example.command == self.settings.command.name]
        names = [fields[option.name] for fields in own if option.name in fields] + [option.example]
        labels = {name: f"{name} (simulated)" if name.startswith("example_") else name for name in names if name}
        return self._files(option) + [MenuItem(name, label, "Examples") for name, label in labels.items()]

    def _saved(self, option: Option) -> list[MenuItem]:
        kinds = _KINDS_TAKEN.get(option.name, TASKS[self.settings.command.name].takes)
        results = [result for result in saved_results(self.workspace) if result.may_be(kinds)]
        choices = [MenuItem(result.source, result.folder.name, "Your results") for result in results]
        choices += self._files(option)
        if option.name in (SOURCE, "reference"):
            choices += [MenuItem(name, name, "Published parameters") for name in parameter_sets()]
        return choices

    def _may_divide(self, header: str, preview: Preview, written: AsWritten) -> bool:
        """Tell whether to suggest a column for groups. Its role's menu can make a group of any."""
        if as_named(header) in self.settings.get("ignore"):
            return False
        if header in written.roles or (preview.inspection and header in preview.inspection.trial.by):
            return False
        if NOT_GROUPS.fullmatch(plain(header)) and not suits(header, "sex"):
            return False
        cells = written.cells.head(_SAMPLE_ROWS)
        if not 1 < len(self._levels[header]) <= min(MAX_GROUPS, len(cells) / _MIN_IN_A_GROUP):
            return False
        temperatures = [cells[column] for column, role in written.roles.items() if role == "temperature"]
        if len(temperatures) != 1 or temperatures[0].nunique() == 1:
            return True
        return bool(temperatures[0].groupby(cells[header]).nunique().median() > 1)  # or it only names the incubators

    def _columns(self, option: Option) -> list[MenuItem]:
        if not self.previews or not (written := self.previews[0].written):
            return []
        headers = list(written.cells)
        if option.name == "by":
            chosen = self.settings.get("by")
            headers = [one for one in headers if one in chosen or self._may_divide(one, self.previews[0], written)]
        return [MenuItem(as_named(header), header) for header in headers]

    def _conditions(self) -> list[MenuItem]:
        written = self.previews[0].written if self.previews else None
        measured = {header for header, role in written.roles.items() if role != "temperature"} if written else set()
        measured.update(self.settings.get("ignore"))
        few = {name: values for name, values in self._levels.items() if 1 < len(values) <= MAX_LEVELS}
        named = {name: values for name, values in few.items() if name not in measured and "=" not in name}
        return [
            MenuItem(f"{as_named(name)}={value}", value, name) for name, values in named.items() for value in values
        ]

    def _groups(self) -> list[MenuItem]:
        """List the groups of the chosen fit. A published set has none."""
        saved = [name for name in self.settings.get(SOURCE) if "/" in name]
        try:
            outcomes = [outcome_of(self.workspace.path(name)) for name in saved]
        except InputError:
            return []
        groups = [outcome.labels(group) for outcome in outcomes for group in range(len(outcome.groups))]
        pairs = sorted(dict.fromkeys(pair for labels in groups for pair in labels.items()), key=lambda pair: pair[0])
        return [MenuItem(f"{column}={label}", label, column) for column, label in pairs[:MAX_GROUPS]]

    def _fates(self) -> list[MenuItem] | None:
        """List the values in every table's column of fates."""
        frames = [preview.written for preview in self.previews if preview.written]
        columns = [one.cells[header] for one in frames for header, role in one.roles.items() if role == "status"]
        fates = list(dict.fromkeys(text for column in columns for text in pd.unique(column) if text))
        return [MenuItem(fate, fate) for fate in fates] if 0 < len(fates) <= MAX_FATES else None

    def _offered(self, option: Option) -> list[MenuItem] | None:
        if option.kind == Kind.FILE:
            return self._tables(option)
        if option.kind == Kind.SAVED:
            return self._saved(option)
        if option.kind == Kind.COLUMN:
            return self._columns(option)
        if choices := option.choices():
            return [MenuItem(choice, value_words(option.name, choice)) for choice in choices]
        if option.name == "sheet":
            joined = [MenuItem(ALL_SHEETS, "All, joined")] if len(self.sheets) > 1 else []
            return [MenuItem(title, title) for title in self.sheets] + joined
        if option.name == "shape":
            shapes = self.previews[0].shapes if self.previews else ()
            return [MenuItem(shape, value_words(option.name, shape)) for shape in shapes]
        if option.name == "where":
            return self._conditions()
        if option.name in ("event", "dead", "censored"):
            return self._fates()
        if option.name == "group":
            return self._groups()
        return None

    def of(self, option: Option) -> list[MenuItem] | None:
        """List an option's menu, or give None if its value is typed. What is already chosen is always there."""
        offered = self._offered(option)
        if offered is None:
            return None
        listed = {choice.value for choice in offered}
        chosen = [value for value in self.settings.get(option.name) if value not in listed]
        return [MenuItem(value, Path(value).name if option.is_path else value) for value in chosen] + offered


_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Control:
    option: Option
    label: str
    help: str
    values: list[str]
    choices: list[MenuItem] | None  # None if its value is typed
    live: bool  # the table is read again when it changes
    accepts: str  # the endings of the files that may be added for it
    dated: bool  # it takes dates from a calendar


class Chip(NamedTuple):
    """Something that the user said of the table, and may take back."""

    label: str
    name: str
    value: str


@dataclass
class FormView:
    settings: Settings
    task: Task
    tables: list[TableView]
    problem: Message | None
    chips: list[Chip]
    first: list[Control] = field(default_factory=list)
    above_table: list[Control] = field(default_factory=list)
    folds: dict[str, list[Control]] = field(default_factory=dict)
    carried: list[tuple[str, str]] = field(default_factory=list)  # values that have no control of their own


def _help(option: Option, labels: Labels) -> str:
    if option.name == SOURCE:
        return ""
    shown = replace(option, example=None) if option.is_path else option  # whose menu has the example
    return labels.text(shown.described(option.as_typed))


def _counts_days(tables: list[Preview]) -> bool:
    """Tell whether the weather has numbers in place of dates."""
    frames = [preview.inspection.trial.frame for preview in tables if preview.inspection]
    return any("time" in frame and frame["time"].dtype.kind != "M" for frame in frames)


def _control(option: Option, menus: Menus) -> Control:
    values = menus.settings.get(option.name)
    dated = option.kind == Kind.DATE and all(map(_ISO_DATE.fullmatch, values)) and not _counts_days(menus.previews)
    label = label_of(option)
    if option.syntax.pattern == "°C":
        label += " (°F)" if menus.settings.get("unit") == ["F"] and not option.reads else " (°C)"
    return Control(
        option,
        label=label,
        help=_help(option, Labels(menus.settings.command)),
        values=values,
        choices=menus.of(option),
        live=option.reads or option.is_path or option.kind == Kind.COLUMN or option.name == "unit",
        accepts=",".join(endings(option)) if option.is_path else "",
        dated=dated,
    )


def _above_table(menus: Menus) -> list[str]:
    """Name the options that stand above the table: those that are most often wrong."""
    if len(menus.previews) != 1:
        return []
    [preview] = menus.previews
    names = ["sheet"] if len(menus.sheets) > 1 else []
    if not preview.written:
        return names
    if len(preview.shapes) > 1:
        names.append("shape")
    if preview.written.spread:
        names.append("cells")
    names.append("temperature-unit")
    if "weather" not in preview.shapes:
        names.append("time-unit")
    return names


def _arrange(view: FormView, menus: Menus) -> None:
    settings = view.settings
    options = settings.command.options
    first = list(dict.fromkeys([SOURCE, *view.task.first, *settings.shown]))
    above = _above_table(menus)
    controls = {}
    for name, option in options.items():
        control = _control(option, menus)
        nothing_to_choose = control.choices == [] and not control.accepts
        if name in BY_ROLE_MENUS or nothing_to_choose:
            view.carried += [(name, value) for value in control.values]
        else:
            controls[name] = control
    view.above_table = [controls.pop(name) for name in above if name in controls]
    view.first = [controls.pop(name) for name in first if name in controls]
    folds = {topic: [one for one in controls.values() if one.option.topic == topic] for topic in Topic}
    view.folds = {topic: folded for topic, folded in folds.items() if folded}


def _previews(settings: Settings, workspace: Workspace) -> list[Preview]:
    """Read the form's tables. A number that the command needs has no bearing on them, so it need not be given yet."""
    table = settings.table_option
    if not table or not settings.get(table):
        return []
    required = [option for option in settings.command.options.values() if option.required]
    if any(option.kind != Kind.NUMBER and not settings.get(option.name) for option in required):
        return []
    stand_ins = [(option.name, "0") for option in required if not settings.get(option.name)]
    return previews(settings.adding(stand_ins).call(workspace))


def form_view(settings: Settings, workspace: Workspace, error: InputError | None = None) -> FormView:
    """Lay out the form. `error` is what stopped the last try with these settings."""
    settings.check(workspace)
    try:
        tables = _previews(settings, workspace)
    except InputError as stopped:
        tables = []
        error = stopped
    if error and any(one.error and (one.error.code, one.error.text) == (error.code, error.text) for one in tables):
        error = None  # it is shown with its table
    menus = Menus(settings, workspace, tables)
    shape = tables[0].written.shape if tables and tables[0].written else ""
    offering = Offering(settings, shape)
    view = FormView(
        settings,
        TASKS[settings.command.name],
        [table_view(settings, preview, offering) for preview in tables],
        offering.message(error) if error else None,
        [
            Chip(in_words(settings.command.options[name], value, shape), name, value)
            for name, value in settings.of_table()
        ],
    )
    _arrange(view, menus)
    view.carried += [(SAID_OF, name) for name in settings.get(settings.table_option or "")]
    return view
