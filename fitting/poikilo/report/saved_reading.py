"""reading.toml: how a result's table was read, for its user to edit and to give for the next trial's sheet."""

import tomli_w

from poikilo.analysis.outcome import Outcome
from poikilo.tables.read import Reading

_OPENING = """\
# How poikilo read the table. Give this file as the saved reading of the next sheet that is laid out alike.
# You may edit it. Each name is one of the reading options, which the manual's page on tables describes.
# To read the table without a column, add a line such as: ignore = ["Notes"]

"""


def _keywords(reading: Reading) -> dict[str, object]:
    # Another table is asked about where it contradicts the reading: in a header's unit, or with rows below a range.
    return {"sha256": reading.sha256} | reading.options


def reading_file(outcome: Outcome) -> bytes | None:
    """Write the reading of each table that the call itself was given. There is none if it read no table."""
    own = [reading for reading in outcome.readings if reading.options]
    if outcome.kind not in ("fit", "lifetable", "strain"):  # the others also list the tables of their fit
        own = [reading for reading in own if reading.shape == "weather"]
    if not own:
        return None
    document = {"table": list(map(_keywords, own))} if outcome.kind == "strain" and own[1:] else _keywords(own[0])
    return (_OPENING + tomli_w.dumps(document)).encode()
