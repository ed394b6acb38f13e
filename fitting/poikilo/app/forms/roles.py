"""The menu above each column of a table. Each entry is the flags that give the column that role."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from poikilo.api.previews import Preview
from poikilo.app.forms.settings import Settings
from poikilo.tables.as_written import AsWritten
from poikilo.tables.options import as_flags
from poikilo.tables.parsing.roles import SYNONYMS, as_named
from poikilo.tables.shapes.catalogue import SHAPES

AUTOMATIC = "Let poikilo decide"
UNUSED = "Not used"
GROUP = "Group"
STAGE = "One life stage"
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
    "stage": "Name of the stage",
    "first_temperature": "Temperature before transfer",
    "first_days": "Days before transfer",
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


def _chosen(header: str, settings: Settings, shape: str) -> str | None:
    names = (header, as_named(header))
    for value in settings.get("column"):
        role, _, column = value.partition("=")
        if column in names:
            return role_words(role, shape)
    for option, words in (("ignore", UNUSED), ("by", GROUP), ("stage-column", STAGE), ("compare", MEASUREMENT)):
        if set(names) & set(settings.get(option)):
            return words
    return None


def _current(header: str, settings: Settings, preview: Preview, written: AsWritten) -> str:
    """The role that the reader used. Where it stopped short, it is the one that the user chose."""
    chosen = _chosen(header, settings, written.shape)
    if not preview.inspection and chosen:
        return chosen
    if header in written.roles:
        return role_words(written.roles[header], written.shape)
    if preview.inspection and header in preview.inspection.trial.by:
        return GROUP
    return UNUSED


def _for_roles(shapes: list[str], column: str) -> list[Entry]:
    roles = {role: shape for shape in shapes for role in SHAPES[shape].roles if role in SYNONYMS}
    return [Entry(role_words(role, shape), as_flags({"columns": {role: column}})) for role, shape in roles.items()]


def role_menus(settings: Settings, preview: Preview, written: AsWritten, headers: list[str]) -> list[RoleMenu]:
    current = {header: _current(header, settings, preview, written) for header in written.cells}
    shape = written.shape or preview.shapes[0]
    filtered = [value.partition("=")[0] for value in settings.get("where")]
    menus = []
    for header in headers:
        column = as_named(header)
        likely = [Entry(UNUSED, "" if column in filtered else as_flags({"ignore": column}))]
        if _chosen(header, settings, shape):
            likely.insert(0, Entry(AUTOMATIC, ""))
        if header.isdecimal():  # a temperature or a day. As a flag's value it would be taken for a position
            if current[header] != UNUSED:
                likely.append(Entry(current[header], ""))
            menus.append(RoleMenu(header, column, current[header], likely, []))
            continue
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
