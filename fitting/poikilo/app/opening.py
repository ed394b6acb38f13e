"""Which analysis a file is for."""

from collections.abc import Mapping
from pathlib import Path

from poikilo.app import uploads
from poikilo.app.forms.commands import SOURCE, Command
from poikilo.app.forms.settings import Settings
from poikilo.previews import shape_of
from poikilo.tables.shapes.catalogue import SHAPES

# The analyses of a table that need no earlier result.
OF_A_TABLE = ("fit", "lifetable", "strain", "degree-days")


def on_table(command: Command, name: str) -> Settings:
    return Settings.of(command, [(command.table_option or SOURCE, name)])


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
