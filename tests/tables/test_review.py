"""Unused columns, unlikely readings and advice. All tables are simulated."""

import json
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import codes, offered, refused, simulated_insects, values, verdicts
from poikilo import Blank
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.options import ReadOptions
from poikilo.tables.proposing.asking import read_trial


def insects():
    frame = simulated_insects()
    return frame.set_axis(["temperature", "days"], axis=1).round({"days": 2})


def unused(table):
    """The answers of the caution about unused columns, if there is one."""
    said = read_trial(table, ReadOptions()).reading.verdicts
    return [answer for verdict in said if verdict.code == "unused-columns" for answer in offered(verdict)]


def harmless(frame, columns, seed):
    generator = np.random.default_rng(seed)
    n = len(frame)
    kinds = (
        lambda: generator.normal(5, 1, n).round(2),
        lambda: generator.integers(1, 5, n),
        lambda: generator.permutation(n) + 100,
        lambda: [f"k{i}" for i in range(n)],
    )
    return frame.assign(**{f"var{chr(97 + i // 26)}{chr(97 + i % 26)}": kinds[i % 4]() for i in range(columns)})


@pytest.mark.parametrize("seed", range(3))
def test_identifiers_measurements_and_idle_numbers_draw_no_caution(seed):
    frame = harmless(insects(), 56, seed)
    assert not unused(frame.assign(inverse=1 / frame["days"], hours_total=24 * frame["days"]))


@pytest.mark.slow
def test_sixty_columns_get_one_caution_with_the_strongest_first(read):
    frame = harmless(insects(), 50, 0)
    generator = np.random.default_rng(4)
    for name, effect in {"ka": 0.05, "kb": 0.4, "kc": 0.1, "kd": 0.2, "ke": 0.07}.items():
        frame[name] = generator.choice([10, 20], len(frame))
        frame["days"] *= 1 + effect * (frame[name] == 20)
    found = read(frame)
    caution = found.warnings["unused-columns"]
    assert found.codes.count("unused-columns") == 1 and len(caution.text) < 500
    assert offered(caution)[:2] == [{"by": ["kb"]}, {"by": ["kd"]}] and len(caution.answers) <= 3


@pytest.mark.parametrize(
    ("name", "marks", "answer"),
    [
        ("made_it_ok", ("yes", "no"), {"columns": {"status": "made_it_ok"}, "event": ["yes"], "dead": ["no"]}),
        ("mortality", (0, 1), {"columns": {"status": "mortality"}, "event": ["0"], "dead": ["1"]}),
        ("xyz", ("emerged", "dead"), {"columns": {"status": "xyz"}, "dead": ["dead"]}),
        ("xyz", ("TRUE", "FALSE"), {"columns": {"status": "xyz"}, "event": ["TRUE"], "dead": ["FALSE"]}),
        ("omit", (0, 1), {"where": {"omit": ["0"]}}),
    ],
)
def test_an_outcome_is_named_with_its_options(name, marks, answer):
    frame = insects()
    frame[name] = np.where(np.arange(len(frame)) % 4, *marks)
    frame.loc[::4, "days"] /= 3
    assert answer in unused(frame)


@pytest.mark.parametrize(("name", "marks"), [("Dead", (0, 1)), ("larva_died", (0, 1)), ("fate", ("emerged", "dead"))])
def test_a_short_last_stage_of_an_insect_that_died_is_no_time_of_development(name, marks):
    died = np.arange(24) % 3 == 0
    frame = pd.DataFrame({"temp": 25, "id": range(24), "egg": 4, "larva": np.where(died, 5, 15)})
    frame["pupa"] = np.where(died, np.nan, 7)
    frame[name] = np.where(died, *marks[::-1])
    times = poikilo.read(frame).groupby("stage")["time"].agg(["mean", "count", "size"])
    assert times.loc[["egg", "larva", "pupa"]].to_numpy().tolist() == [[4, 24, 24], [15, 16, 24], [7, 16, 16]]


def test_a_doubtful_outcome_beside_stages_changes_nothing_until_it_is_named():
    frame = pd.DataFrame({"temp": 25, "id": range(12), "larva": 15, "pupa": 7, "adult_ok": ["no", "yes", "yes"] * 4})
    assert poikilo.read(frame)["time"].notna().all()
    (answer,) = unused(frame)
    assert answer == {"columns": {"status": "adult_ok"}, "event": ["yes"], "dead": ["no"]}
    fit = poikilo.fit(frame, **answer, intervals="none")
    assert values(fit, "observed", "survival") == pytest.approx([1, 2 / 3, 2 / 3])


def test_a_mortality_of_1_for_those_with_times_kills_none():
    frame = pd.DataFrame({"temp": 25, "id": range(12), "egg": 4, "larva": [15, np.nan] * 6})
    assert poikilo.read(frame.assign(mortality_larva=[1, 0] * 6))["time"].count() == 12 + 6 + 6


def test_stages_are_taken_in_the_order_of_life(read):
    found = read("temp,id,pupa,larva,egg / 25,1,,,4 / 25,2,7,15,4")
    assert list(zip(found.values["stage"], found.values["time"], strict=True))[2:5] == [
        ("larva", None),
        ("larva", 15),
        ("pupa", 7),
    ]


def test_a_mark_beside_blanks_may_be_a_treatment():
    frame = insects().assign(infected=["x", ""] * 120)
    assert not unused(frame)
    frame.loc[::2, "days"] *= 1.3
    assert unused(frame) == [{"by": ["infected"]}]


@pytest.mark.parametrize(("header", "fate"), [("died", "dead"), ("cens", "censored")])
def test_the_likeliest_meaning_of_a_status_comes_first(header, fate):
    with refused("unclear-status") as caught:
        poikilo.fit(insects().assign(**{header: [1, 0, 0, 0] * 60}))
    assert offered(caught.value)[0] == {"event": ["0"], fate: ["1"]}


def test_an_outcome_that_the_blank_times_already_tell_is_passed_over():
    frame = insects().assign(success=1)
    frame.loc[::4, ["days", "success"]] = [np.nan, 0]
    assert not unused(frame)


@pytest.mark.parametrize("rows", [5, 9])
def test_a_table_of_frequencies_is_known_by_its_values(rows):
    frame = pd.DataFrame([(t, 400 // t + i, 1 + (7 * i + t) % 11) for t in (16, 21, 26) for i in range(rows)])
    assert {"columns": {"count": "wieviele"}} in unused(frame.set_axis(["temperature", "days", "wieviele"], axis=1))


def test_an_age_at_capture_may_be_an_entry_and_a_numbered_entry_is_none():
    frame = insects().assign(status="dead")
    ages = frame.assign(first_age=(frame["days"] * np.random.default_rng(1).random(len(frame))) // 1)
    assert {"columns": {"entry": "first_age"}} in unused(ages)
    lines = frame.assign(entry=np.arange(len(frame)) % 3 + 1)
    assert "entry" not in poikilo.read(lines).attrs["poikilo"]["columns"]
    assert len(poikilo.fit(lines, by="entry", intervals="none").estimates["entry"].unique()) == 3


def test_a_census_names_its_deaths_and_its_cohort_size(table):
    text = "temp,day,emerged,muertos,inicio / 20,9,0,1,30 / 20,10,5,0,30 / 20,11,9,2,30 / 20,12,3,0,30"
    assert unused(table(text)) == [{"columns": {"dead": "muertos"}}, {"columns": {"n": "inicio"}}]


def test_counts_of_the_censored_are_no_status_and_no_deaths(table):
    text = "temp,day,dead,censored,alive / 20,0,0,0,50 / 20,3,2,10,38 / 20,6,5,10,23 / 20,9,3,20,0"
    frame = poikilo.read(table(text))
    assert frame[["dead", "lost"]].sum().tolist() == [10, 40]
    renamed = poikilo.fit(table(text.replace("censored", "taken")), intervals="none")
    assert {"about": "unexplained-losses", "insects": 40} in [verdict.data for verdict in verdicts(renamed, "records")]


def test_mortality_is_not_read_as_survival(read):
    text = "temp,days,mortality (%) / 15,40,30 / 20,20,10 / 25,12,5"
    assert read(text, columns={"survival": "mortality"}).values["survival"] == pytest.approx([0.7, 0.9, 0.95])


def test_a_column_with_no_header_is_looked_at(read):
    found = read("temp,rate, / 15,0.02,egg / 20,0.05,egg / 15,0.01,larva / 20,0.03,larva")
    assert "'column 3' is a group" in found.notes


def test_no_bundled_trial_is_doubted():
    trials = []
    for name in catalogue():
        with suppress(poikilo.InputError):  # some are tables of parameters
            trials.append(read_trial(name, ReadOptions()))
    assert len(trials) >= 10
    assert [trial.reading.source for trial in trials if trial.implausible or trial.suspects] == []


@pytest.mark.parametrize(
    ("text", "code", "answers"),
    [
        ("temp,rate / 15,40 / 20,20 / 25,12", "rates-like-times", [{"columns": {"time": "rate"}}]),
        ("temp,days / 15,4 / 20,20 / 25,32", "fastest-in-cold", []),
        ("temp,days / 41,90 / 45,50 / 50,30", "too-hot", [{"temperature_unit": "F"}, {"temperature_unit": "C"}]),
        ("temp,time / 15,960 / 20,480 / 25,290", "too-slow", [{"time_unit": "hours"}, {"time_unit": "days"}]),
        ("temp,days / 10,1000 / 15,40 / 20,20 / 25,12", "code-as-no-development", []),
    ],
)
def test_an_unlikely_reading_draws_a_caution_that_each_answer_settles(read, text, code, answers):
    assert offered(read(text).warnings[code]) == answers
    assert all(code not in read(text, **answer).warnings for answer in answers)


def test_units_are_said_once_and_only_where_they_were_assumed(read):
    found = read("temp,time / 15,40 / 20,20")
    assert found.codes == ["units-assumed"] and found.assumed["units-assumed"].data == {"of": ["temperature", "time"]}
    assert not read("temp (°C),time / 15,40 d / 20,20 d").codes


def test_a_tidy_frame_carries_its_verdicts_as_plain_json_into_a_fit(read):
    frame = read("temp,time,diet / 15,960,a / 20,480,a / 25,290,a / 15,1200,b / 20,610,b / 25,370,b").frame
    assert json.loads(json.dumps(frame.attrs)) == frame.attrs
    together = poikilo.fit(frame, model="linear", intervals="none")
    (earlier,) = verdicts(together, "too-slow")
    assert not earlier.answers  # they were for `read`
    assert [offered(caution) for caution in verdicts(together, "unused-columns")] == [[{"by": ["diet"]}]]
    assert "unused-columns" not in codes(poikilo.fit(frame, by="diet", model="linear", intervals="none"))


def test_a_frame_whose_record_is_damaged_is_read_as_any_other(read):
    frame = read("temp,days / 15,40 / 20,20").frame
    del frame.attrs["poikilo"]["verdicts"]
    assert read(frame).values == {"temperature": [15, 20], "time": [40, 20]}


def test_all_that_is_missing_comes_in_one_question_whose_answer_works(table):
    lines = [f"{t},0{1 + i}/03/2024,{1 + i + 200 // t:02}/03/2024,{1 + i % 2}" for t in (20, 25, 30) for i in range(2)]
    path = table(" / ".join(["heat,start,end,status", *lines]))
    with refused("missing-column") as caught:
        poikilo.fit(path)
    answers = offered(caught.value)
    assert list(answers[0])[:3] == ["columns", "dates", "event"] and answers[0]["columns"] == {"temperature": "heat"}
    assert {answer["dates"] for answer in answers} == {"day-first"}
    assert values(poikilo.fit(path, **answers[0], intervals="none"), "observed", "n") == [2, 2, 2]
    assert offered(pickle.loads(pickle.dumps(caught.value))) == answers


def test_a_table_with_no_header_is_worked_out(refusal):
    days = {15: 20, 20: 12, 25: 8}
    lines = [f"{t} {day + i} 40 {hatched}" for t, day in days.items() for i, hatched in enumerate([0, 9, 20, 4, 1])]
    answer = offered(refusal(" / ".join(lines)))[0]
    assert answer == {"columns": {"temperature": "1", "day": "2", "events": "4", "n": "3"}}


def test_nothing_is_offered_that_makes_no_sense(refusal):
    assert offered(refusal("temp,wings,legs / 15,3,6 / 20,4,7 / 25,5,9")) == [{"columns": {"value": "legs"}}]
    untried = offered(refusal("temp,wings / 15,long / 20,short / 25,long"))
    assert untried == [{"columns": {role: Blank("COLUMN")}} for role in ("rate", "time")]


def test_a_temperature_that_only_the_user_knows_is_left_blank(refusal):
    blanks = dict.fromkeys(["cool", "warm"], Blank("°C"))
    assert offered(refusal("treatment,days / cool,30.5 / warm,12.5")) == [{"temperature_of": blanks}]


def test_a_slip_does_not_hide_the_likeliest_answer(refusal):
    error = refusal("temp,start,end / 20,01/03/2024,09/03/2024 / 25,01/03/2024,06/03/2024 / 30,02/03/2024,01/03/2024")
    assert (error.code, offered(error)[0]["dates"]) == ("unclear-dates", "day-first")
