from types import SimpleNamespace

import pytest

import poikilo
from poikilo.core.messages import Verdict


@pytest.fixture
def source(table):
    """Take text, in which ' / ' ends a line, for a file's content. Leave a path or a DataFrame as it is."""
    return lambda given: table(given) if isinstance(given, str) else given


@pytest.fixture
def read(source):
    """Read a table. The result has the frame's columns as lists, with None for a blank, and its verdicts by code."""

    def reading(given, **options):
        frame = poikilo.read(source(given), **options)
        record = frame.attrs["poikilo"]
        verdicts = list(map(Verdict.from_cells, record["verdicts"]))
        return SimpleNamespace(
            frame=frame,
            values=frame.astype(object).where(frame.notna(), None).to_dict("list"),
            rows=frame.index.tolist(),
            shape=record["shape"],
            columns=record["columns"],
            notes=" ".join(record["notes"]),
            codes=[verdict.code for verdict in verdicts],
            assumed={verdict.code: verdict for verdict in verdicts if verdict.level == "note"},
            warnings={verdict.code: verdict for verdict in verdicts if verdict.level == "warning"},
            dropped={entry["reason"]: entry["rows"] for entry in record["dropped"]},
        )

    return reading


@pytest.fixture
def refusal(source):
    """Read a table that must be refused, and return the error."""

    def error(given, **options):
        with pytest.raises(poikilo.InputError) as caught:
            poikilo.read(source(given), **options)
        return caught.value

    return error
