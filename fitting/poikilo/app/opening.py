"""The settings with which a file is opened."""

from pathlib import Path

from poikilo.api.options import SOURCE
from poikilo.api.previews import are_alike, shape_of
from poikilo.app import uploads
from poikilo.app.forms.settings import Settings
from poikilo.tables.shapes.catalogue import SHAPES

# The analyses of a table that need no earlier result.
OF_A_TABLE = ("fit", "lifetable", "strain", "degree-days")


def on_table(command: str, name: str) -> Settings:
    empty = Settings.of(command, [])
    return empty.adding([(empty.table_option or SOURCE, name)])


def for_new_table(settings: Settings, before: str) -> Settings:
    """What was said of one table, such as its unit, must not pass unseen to another."""
    name = settings.table_option
    if not name or settings.command.options[name].syntax.repeatable or settings.get(name) == [before]:
        return settings
    if settings.get(name) and are_alike(before, settings.get(name)[0]):
        return settings
    for option, value in settings.of_table():
        settings = settings.without(option, value)
    return settings


def settings_for(name: str) -> Settings:
    ending = Path(name).suffix.lower()
    if ending in uploads.SAVED:
        return Settings.of("load", [(SOURCE, name)])
    if ending in uploads.CLIMATES:
        return Settings.of("map", [("climate", name)])
    shape = shape_of(name)
    if shape == "weather":
        return on_table("degree-days", name)
    command = SHAPES[shape].command if shape else "fit"
    return on_table(command if command in OF_A_TABLE else "fit", name)
