"""The page on which an analysis is set up: a control for each option, beside the table that it reads."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from poikilo.api.options import SOURCE, Option, Topic
from poikilo.api.previews import Preview, previews
from poikilo.api.syntax import Kind
from poikilo.app.forms.menus import Choice, Menus, endings
from poikilo.app.forms.offers import Labels, Message, Offering, in_words, label_of
from poikilo.app.forms.settings import BY_ROLE_MENUS, SAID_OF, Settings
from poikilo.app.forms.table_view import TableView, table_view
from poikilo.app.tasks import TASKS, Task
from poikilo.app.workspace import Workspace
from poikilo.core.messages import InputError

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Control:
    option: Option
    label: str
    help: str
    values: list[str]
    choices: list[Choice] | None  # None if its value is typed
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


def _counts_days(found: list[Preview]) -> bool:
    """Whether the weather has numbers in place of dates."""
    frames = [preview.inspection.trial.frame for preview in found if preview.inspection]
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
    """The options that are most often wrong."""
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
    """A number that the command needs has no bearing on its table, which is shown before the number is given."""
    table = settings.table_option
    if not table or not settings.get(table):
        return []
    required = [option for option in settings.command.options.values() if option.required]
    if any(option.kind != Kind.NUMBER and not settings.get(option.name) for option in required):
        return []
    stand_ins = [(option.name, "0") for option in required if not settings.get(option.name)]
    return previews(settings.adding(stand_ins).call(workspace))


def form_view(settings: Settings, workspace: Workspace, error: InputError | None = None) -> FormView:
    """`error` is what stopped the last try with these settings."""
    settings.check(workspace)
    try:
        found = _previews(settings, workspace)
    except InputError as stopped:
        found = []
        error = stopped
    if error and any(one.error and (one.error.code, one.error.text) == (error.code, error.text) for one in found):
        error = None  # it is shown with its table
    menus = Menus(settings, workspace, found)
    shape = found[0].written.shape if found and found[0].written else ""
    offering = Offering(settings, shape)
    view = FormView(
        settings,
        TASKS[settings.command.name],
        [table_view(settings, preview, offering) for preview in found],
        offering.message(error) if error else None,
        [
            Chip(in_words(settings.command.options[name], value, shape), name, value)
            for name, value in settings.of_table()
        ],
    )
    _arrange(view, menus)
    view.carried += [(SAID_OF, name) for name in settings.get(settings.table_option or "")]
    return view
