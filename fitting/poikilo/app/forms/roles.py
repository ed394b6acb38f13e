"""The menu above each column of a table. Each entry holds the fields that give the column that role."""

from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlencode

from poikilo.api.previews import Preview
from poikilo.app.forms.offers import MEASUREMENT, STAGE, role_words
from poikilo.app.forms.settings import Settings
from poikilo.tables.as_written import AsWritten
from poikilo.tables.parsing.roles import SYNONYMS, as_named
from poikilo.tables.shapes.catalogue import SHAPES

AUTOMATIC = "Let poikilo decide"
UNUSED = "Not used"
GROUP = "Group"


class Entry(NamedTuple):
    label: str
    fields: str  # as a query string


@dataclass(frozen=True)
class RoleMenu:
    header: str
    column: str  # as options name it
    current: str
    likely: list[Entry]
    others: list[Entry]  # the roles of the command's other shapes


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
    return [Entry(role_words(role, shape), urlencode({"column": f"{role}={column}"})) for role, shape in roles.items()]


def role_menus(settings: Settings, preview: Preview, written: AsWritten, headers: list[str]) -> list[RoleMenu]:
    current = {header: _current(header, settings, preview, written) for header in written.cells}
    shape = written.shape or preview.shapes[0]
    filtered = [value.partition("=")[0] for value in settings.get("where")]
    menus = []
    for header in headers:
        column = as_named(header)
        likely = [Entry(UNUSED, "" if column in filtered else urlencode({"ignore": column}))]
        if _chosen(header, settings, shape):
            likely.insert(0, Entry(AUTOMATIC, ""))
        if header.isdecimal():  # a temperature or a day. As an option's value it would be taken for a position
            if current[header] != UNUSED:
                likely.append(Entry(current[header], ""))
            menus.append(RoleMenu(header, column, current[header], likely, []))
            continue
        if shape != "weather":
            # One stage that is named replaces all that were recognised, so the entry names them all.
            stages = [as_named(other) for other, role in current.items() if role == STAGE or other == header]
            likely += [
                Entry(GROUP, urlencode({"by": column})),
                Entry(STAGE, urlencode({"stage-column": stages}, doseq=True)),
            ]
        likely += _for_roles([shape], column)
        others = [entry for entry in _for_roles(list(preview.shapes), column) if entry not in likely]
        if settings.command.name == "fit":
            others.append(Entry(MEASUREMENT, urlencode({"compare": column})))
        if current[header] not in [entry.label for entry in likely + others]:
            likely.insert(0, Entry(current[header], ""))
        menus.append(RoleMenu(header, column, current[header], likely, others))
    return menus
