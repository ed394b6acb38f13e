"""The record of how a table was read, in today's fit.json and in older ones. The ages are simulated."""

import json
from pathlib import Path

import pandas as pd
import pytest

import poikilo
from helpers import offered

FORMAT_2 = Path(__file__).parents[1] / "fixtures" / "format-2"
AS_AGES = "The times were read as ages on reaching each stage, and each stage as the step from the last."


def readings(result):
    return result._outcome.readings


def test_a_readings_verdicts_are_saved_with_their_answers_and_data(tmp_path):
    hours = pd.DataFrame({"temperature": [15, 20, 25], "time": [960, 480, 290]})
    fit = poikilo.fit(hours, model="linear", intervals="none")
    (loaded,) = readings(poikilo.load(fit.save(tmp_path, report=False)))
    assert [loaded] == list(readings(fit))
    assert offered(loaded.verdicts[0]) == [{"time_unit": "hours"}, {"time_unit": "days"}]


def test_an_older_reading_keeps_what_it_said():
    (stored,) = json.loads((FORMAT_2 / "changing.json").read_bytes())["inputs"]
    (reading,) = readings(poikilo.load(FORMAT_2 / "changing.json"))
    assert [verdict.text for verdict in reading.verdicts] == stored["assumed"] != []
    assert not reading.says("times-as-ages")


@pytest.mark.parametrize("key", ["assumed", "notes"])
def test_an_older_reading_of_ages_is_known_by_its_code(tmp_path, key):
    document = json.loads((FORMAT_2 / "records.json").read_bytes())
    document["inputs"][0] |= {key: [AS_AGES], "warnings": ["A caution."]}
    (tmp_path / "fit.json").write_text(json.dumps(document), encoding="utf-8")
    (reading,) = readings(poikilo.load(tmp_path))
    assert [(one.level, one.code) for one in reading.verdicts] == [("warning", "input"), ("note", "times-as-ages")]
