"""The settings with which a file is opened."""

from collections.abc import Mapping
from pathlib import Path

from poikilo.api.previews import are_alike, shape_of
from poikilo.app import uploads
from poikilo.app.forms.commands import SOURCE, Command
from poikilo.app.forms.settings import Settings
from poikilo.tables.shapes.catalogue import SHAPES

# The analyses of a table that need no earlier result.
OF_A_TABLE = ("fit", "lifetable", "strain", "degree-days")


def on_table(command: Command, name: str) -> Settings:
    return Settings.of(command, [(command.table_option or SOURCE, name)])


def for_new_table(settings: Settings, before: str) -> Settings:
    """What was said of one table, such as its unit, must not pass unseen to another."""
    name = settings.command.table_option
    if not name or settings.command.options[name].repeatable or settings.get(name) == [before]:
        return settings
    if settings.get(name) and are_alike(before, settings.get(name)[0]):
        return settings
    for option, value in settings.of_table():
        settings = settings.without(option, value)
    return settings


def settings_for(name: str, commands: Mapping[str, Command]) -> Settings:
    ending = Path(name).suffix.lower()
    if ending in uploads.SAVED:
        return Settings.of(commands["load"], [(SOURCE, name)])
    if ending in uploads.CLIMATES:
        return Settings.of(commands["map"], [("climate", name)])
    shape = shape_of(name)
    if shape == "weather":
        return on_table(commands["degree-days"], name)
    command = SHAPES[shape].command if shape else "fit"
    return on_table(commands[command if command in OF_A_TABLE else "fit"], name)
