"""What there is to choose from for an option: the user's files and results, and the table's own sheets and labels."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from poikilo.api.options import SOURCE, Option
from poikilo.api.previews import Preview
from poikilo.api.results import outcome_of
from poikilo.api.syntax import Kind
from poikilo.app import uploads
from poikilo.app.forms.offers import value_words
from poikilo.app.forms.settings import Settings
from poikilo.app.results import saved_results
from poikilo.app.tasks import EXAMPLES, TASKS
from poikilo.app.workspace import DATA, Workspace
from poikilo.core.messages import InputError
from poikilo.papers.published import parameter_sets
from poikilo.tables.as_written import AsWritten
from poikilo.tables.files.sources import ALL_SHEETS, sheets_of
from poikilo.tables.parsing.roles import as_named, plain, suits
from poikilo.tables.selection import NOT_GROUPS

MOST_LEVELS = 12  # of a column whose values are offered one by one
MOST_FATES = 40
MOST_GROUPS = 500
_FEWEST_IN_A_GROUP = 3  # rows
_SAMPLE_ROWS = 20_000
_KINDS_TAKEN = {"lifetable": ("lifetable",), "immature-fit": ("fit",), "reference": ("fit",)}


class Choice(NamedTuple):
    value: str
    label: str
    section: str = ""


def endings(option: Option) -> Sequence[str]:
    """Of the files that may be added for it."""
    if option.kind == Kind.SAVED:
        return uploads.SAVED
    return (*uploads.CLIMATES, *uploads.TABLES) if "climate" in option.name else uploads.TABLES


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

    def _files(self, option: Option) -> list[Choice]:
        paths = [path for path in self.workspace.listed(DATA) if path.suffix.lower() in endings(option)]
        if "climate" in option.name:  # a table of places can be added, but most tables are trials
            paths = [path for path in paths if path.suffix.lower() in uploads.CLIMATES]
        return [Choice(self.workspace.name_of(path), path.name, "Your files") for path in paths]

    def _tables(self, option: Option) -> list[Choice]:
        own = [dict(example.fields) for example in EXAMPLES if example.command == self.settings.command.name]
        names = [fields[option.name] for fields in own if option.name in fields] + [option.example]
        labels = {name: f"{name} (simulated)" if name.startswith("example_") else name for name in names if name}
        return self._files(option) + [Choice(name, label, "Examples") for name, label in labels.items()]

    def _saved(self, option: Option) -> list[Choice]:
        kinds = _KINDS_TAKEN.get(option.name, TASKS[self.settings.command.name].takes)
        results = [result for result in saved_results(self.workspace) if result.may_be(kinds)]
        choices = [Choice(result.source, result.folder.name, "Your results") for result in results]
        choices += self._files(option)
        if option.name in (SOURCE, "reference"):
            choices += [Choice(name, name, "Published parameters") for name in parameter_sets()]
        return choices

    def _may_divide(self, header: str, preview: Preview, written: AsWritten) -> bool:
        """Whether to suggest a column for groups. Its role's menu can make a group of any."""
        if as_named(header) in self.settings.get("ignore"):
            return False
        if header in written.roles or (preview.inspection and header in preview.inspection.trial.by):
            return False
        if NOT_GROUPS.fullmatch(plain(header)) and not suits(header, "sex"):
            return False
        cells = written.cells.head(_SAMPLE_ROWS)
        if not 1 < len(self._levels[header]) <= min(MOST_GROUPS, len(cells) / _FEWEST_IN_A_GROUP):
            return False
        temperatures = [cells[column] for column, role in written.roles.items() if role == "temperature"]
        if len(temperatures) != 1 or temperatures[0].nunique() == 1:
            return True
        return bool(temperatures[0].groupby(cells[header]).nunique().median() > 1)  # or it only names the incubators

    def _columns(self, option: Option) -> list[Choice]:
        if not self.previews or not (written := self.previews[0].written):
            return []
        headers = list(written.cells)
        if option.name == "by":
            chosen = self.settings.get("by")
            headers = [one for one in headers if one in chosen or self._may_divide(one, self.previews[0], written)]
        return [Choice(as_named(header), header) for header in headers]

    def _conditions(self) -> list[Choice]:
        written = self.previews[0].written if self.previews else None
        measured = {header for header, role in written.roles.items() if role != "temperature"} if written else set()
        measured.update(self.settings.get("ignore"))
        few = {name: values for name, values in self._levels.items() if 1 < len(values) <= MOST_LEVELS}
        named = {name: values for name, values in few.items() if name not in measured and "=" not in name}
        return [Choice(f"{as_named(name)}={value}", value, name) for name, values in named.items() for value in values]

    def _groups(self) -> list[Choice]:
        """Of the chosen fit. A published set has none."""
        saved = [name for name in self.settings.get(SOURCE) if "/" in name]
        try:
            outcomes = [outcome_of(self.workspace.path(name)) for name in saved]
        except InputError:
            return []
        found = [outcome.labels(group) for outcome in outcomes for group in range(len(outcome.groups))]
        pairs = sorted(dict.fromkeys(pair for labels in found for pair in labels.items()), key=lambda pair: pair[0])
        return [Choice(f"{column}={label}", label, column) for column, label in pairs[:MOST_GROUPS]]

    def _fates(self) -> list[Choice] | None:
        """The values in every table's column of fates."""
        frames = [preview.written for preview in self.previews if preview.written]
        columns = [one.cells[header] for one in frames for header, role in one.roles.items() if role == "status"]
        fates = list(dict.fromkeys(text for column in columns for text in pd.unique(column) if text))
        return [Choice(fate, fate) for fate in fates] if 0 < len(fates) <= MOST_FATES else None

    def _offered(self, option: Option) -> list[Choice] | None:
        if option.kind == Kind.FILE:
            return self._tables(option)
        if option.kind == Kind.SAVED:
            return self._saved(option)
        if option.kind == Kind.COLUMN:
            return self._columns(option)
        if choices := option.choices():
            return [Choice(choice, value_words(option.name, choice)) for choice in choices]
        if option.name == "sheet":
            joined = [Choice(ALL_SHEETS, "All, joined")] if len(self.sheets) > 1 else []
            return [Choice(title, title) for title in self.sheets] + joined
        if option.name == "shape":
            shapes = self.previews[0].shapes if self.previews else ()
            return [Choice(shape, value_words(option.name, shape)) for shape in shapes]
        if option.name == "where":
            return self._conditions()
        if option.name in ("event", "dead", "censored"):
            return self._fates()
        if option.name == "group":
            return self._groups()
        return None

    def of(self, option: Option) -> list[Choice] | None:
        """None if its value is typed. What is already chosen is always there."""
        offered = self._offered(option)
        if offered is None:
            return None
        listed = {choice.value for choice in offered}
        chosen = [value for value in self.settings.get(option.name) if value not in listed]
        return [Choice(value, Path(value).name if option.is_path else value) for value in chosen] + offered
