"""The menu above each column of a table. Each entry is the flags that give the column that role."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from poikilo.app.forms.settings import Settings
from poikilo.previews import Preview
from poikilo.tables.as_written import AsWritten
from poikilo.tables.options import as_flags
from poikilo.tables.parsing.roles import SYNONYMS, as_named
from poikilo.tables.shapes.catalogue import SHAPES

UNUSED = "Not used"
GROUP = "Group"
STAGE = "A life stage"
MEASUREMENT = "Measurement to compare"

# Where the name of the role would not do. A shape before a role narrows it.
_WORDS = {
    "time": "Time taken",
    "weather time": "Date or time",
    "n": "Number of insects (n)",
    "sd": "SD",
    "se": "SE",
    "lower": "Last check before",
    "upper": "First check after",
    "entry": "Age at entry",
    "status": "Fate",
    "count": "Insects on the row",
    "id": "Insect's ID",
    "day": "Day of the check",
    "events": "Number completing",
    "dead": "Number dead",
    "lost": "Number lost",
    "alive": "Number alive",
    "males": "Males alive",
    "two-sex eggs": "Eggs on one day",
    "hatched": "Eggs hatched",
    "value": "Other trait",
    "trait": "Name of the trait",
    "degree_days": "Degree-days",
    "tmin": "Minimum",
    "tmax": "Maximum",
    "lx": "lx",
    "mx": "mx",
}


class Entry(NamedTuple):
    label: str
    flags: str


@dataclass(frozen=True)
class RoleMenu:
    header: str
    column: str  # as flags name it
    current: str
    likely: list[Entry]
    others: list[Entry]  # the roles of the command's other shapes


def role_words(role: str, shape: str = "") -> str:
    if re.fullmatch(r"stage \d+", role):
        return STAGE
    if role.startswith("measure "):
        return MEASUREMENT
    words = role.replace("_", " ")
    return _WORDS.get(f"{shape} {role}") or _WORDS.get(role) or words[:1].upper() + words[1:]


def _current(header: str, settings: Settings, written: AsWritten, groups: list[str]) -> str:
    """What the user chose comes first: a reading that fails may not have got that far."""
    names = (header, as_named(header))
    for value in settings.get("column"):
        role, _, column = value.partition("=")
        if column in names:
            return role_words(role, written.shape)
    for option, words in (("ignore", UNUSED), ("by", GROUP), ("stage-column", STAGE), ("compare", MEASUREMENT)):
        if set(names) & set(settings.get(option)):
            return words
    if header in written.roles:
        return role_words(written.roles[header], written.shape)
    return GROUP if header in groups else UNUSED


def _for_roles(shapes: list[str], column: str) -> list[Entry]:
    roles = {role: shape for shape in shapes for role in SHAPES[shape].roles if role in SYNONYMS}
    return [Entry(role_words(role, shape), as_flags({"columns": {role: column}})) for role, shape in roles.items()]


def role_menus(settings: Settings, preview: Preview, written: AsWritten, headers: list[str]) -> list[RoleMenu]:
    groups = preview.inspection.trial.by if preview.inspection else []
    current = {header: _current(header, settings, written, groups) for header in written.cells}
    shape = written.shape or preview.shapes[0]
    menus = []
    for header in headers:
        column = as_named(header)
        chosen_group = column in settings.get("by")
        likely = [Entry(UNUSED, "" if chosen_group else as_flags({"ignore": column}))]
        if shape != "weather":
            # One --stage-column replaces all that were recognised, so the entry names them all.
            stages = [as_named(other) for other, role in current.items() if role == STAGE or other == header]
            likely += [Entry(GROUP, as_flags({"by": column})), Entry(STAGE, as_flags({"stage_columns": stages}))]
        likely += _for_roles([shape], column)
        others = [entry for entry in _for_roles(list(preview.shapes), column) if entry not in likely]
        if "compare" in settings.command.options:
            others.append(Entry(MEASUREMENT, as_flags({"compare": column})))
        if current[header] not in [entry.label for entry in likely + others]:
            likely.insert(0, Entry(current[header], ""))
        menus.append(RoleMenu(header, column, current[header], likely, others))
    return menus
