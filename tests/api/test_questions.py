"""What a program can do with an error."""

import pickle

import pytest

import poikilo
from helpers import refused


def unsettled():
    with refused("missing-option") as caught:
        poikilo.fit("example_strain_aquatic", additive_errors=True, distribution="weibull", intervals="none")
    return caught.value


def test_an_answer_holds_all_the_keywords_with_which_to_call_again():
    [question] = unsettled().questions
    keywords = question.answers[0].keywords
    assert keywords == {"additive_errors": True, "distribution": ["weibull", "yang"], "intervals": "none"}
    again = poikilo.fit("example_strain_aquatic", where={"temperature": 26}, **keywords)
    assert "yang" in set(again.estimates["model"])


def test_an_error_passes_whole_between_processes():
    error = unsettled()
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.code, copy.data, copy.questions, str(copy)) == (error.code, error.data, error.questions, str(error))
    assert copy.questions[0].answers[0].keywords == error.questions[0].answers[0].keywords


@pytest.mark.parametrize(
    "keywords",
    [
        {"temperature": poikilo.Blank("°C")},
        {"temperature_of": {"cool": 18, "warm": poikilo.Blank("°C")}},
        {"where": {poikilo.Blank("COLUMN"): "pupa"}},
        {"by": ["stage", poikilo.Blank("COLUMN")]},
    ],
)
def test_a_blank_must_be_filled_in(keywords):
    with refused("unfilled-blank") as caught:
        poikilo.read("lysyk1987_table1", **keywords)
    assert [caught.value.data["option"]] == list(keywords)
