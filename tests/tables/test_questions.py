"""What is decided, asked or let pass: unused columns, unlikely readings, and the answers. All tables are simulated."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import codes, offered, refused, simulated_insects, values, with_first_answers
from poikilo import Blank
from poikilo.api.calls import blanks_in


def insects():
    frame = simulated_insects()
    return frame.set_axis(["temperature", "days"], axis=1).round({"days": 2})


def unused(table):
    """The answers to all the questions that a fit of this table raises, but for those that confirm it."""
    try:
        poikilo.fit(table, intervals="none", model="linear")
    except poikilo.InputError as error:
        answers = [dict(answer.changes) for question in error.questions for answer in question.answers]
        return [answer for answer in answers if set(answer) != {"confirm"}]
    return []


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
def test_identifiers_measurements_and_idle_numbers_raise_no_question(seed):
    frame = harmless(insects(), 56, seed)
    assert not unused(frame.assign(inverse=1 / frame["days"], hours_total=24 * frame["days"]))


def test_only_the_factors_that_move_a_mean_by_a_tenth_are_asked_about_and_in_one_question():
    frame = harmless(insects(), 50, 0)
    generator = np.random.default_rng(4)
    for name, effect in {"ka": 0.05, "kb": 0.6, "kc": 0.08, "kd": 0.4}.items():
        frame[name] = generator.choice([10, 20], len(frame))
        frame["days"] *= 1 + effect * (frame[name] == 20)
    with refused("unused-factor") as caught:
        poikilo.fit(frame)
    assert caught.value.data == {"columns": ["kb", "kd"]} and len(caught.value.questions) == 1
    for answer, groups in zip(caught.value.answers, (2, 2, 4, 1), strict=True):
        fit = poikilo.fit(frame, **answer.keywords, intervals="none", model="linear")
        assert len(values(fit, "linear", "degree_days")) == groups


@pytest.mark.parametrize(
    ("name", "marks", "answer"),
    [
        ("made_it_ok", ("yes", "no"), {"columns": {"status": "made_it_ok"}, "event": ["yes"], "dead": ["no"]}),
        ("mortality", (0, 1), {"columns": {"status": "mortality"}, "event": ["0"], "dead": ["1"]}),
    ],
)
def test_an_outcome_is_named_with_its_options(name, marks, answer):
    frame = insects()
    frame[name] = np.where(np.arange(len(frame)) % 4, *marks)
    frame.loc[::4, "days"] /= 3
    assert answer in unused(frame)


@pytest.mark.parametrize(
    ("name", "marks"),
    [("xyz", ("emerged", "dead")), ("Remarks", ("", "died")), ("omit", (0, 1)), ("include", ("yes", "no"))],
)
def test_the_dead_and_the_excluded_are_left_out_of_the_times_with_no_question(name, marks):
    frame = insects()
    expected = frame[np.arange(len(frame)) % 4 > 0].groupby("temperature")["days"].mean()
    frame[name] = np.where(np.arange(len(frame)) % 4, *marks)
    frame.loc[::4, "days"] /= 3
    assert values(poikilo.fit(frame, intervals="none"), "observed", "mean") == pytest.approx(expected.tolist())


@pytest.mark.parametrize(("name", "marks"), [("Dead", (0, 1)), ("larva_died", (0, 1)), ("fate", ("emerged", "dead"))])
def test_a_short_last_stage_of_an_insect_that_died_is_no_time_of_development(name, marks):
    died = np.arange(24) % 3 == 0
    frame = pd.DataFrame({"temp": 25, "id": range(24), "egg": 4, "larva": np.where(died, 5, 15)})
    frame["pupa"] = np.where(died, np.nan, 7)
    frame[name] = np.where(died, *marks[::-1])
    times = poikilo.read(frame).groupby("stage")["time"].agg(["mean", "count", "size"])
    assert times.loc[["egg", "larva", "pupa"]].to_numpy().tolist() == [[4, 24, 24], [15, 16, 24], [7, 16, 16]]


def test_a_doubtful_outcome_beside_stages_is_asked_about():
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
    assert unused(frame) == [{"by": ["infected"], "confirm": ["blank-group"]}]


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
    named = poikilo.fit(table(text), intervals="none")
    unnamed = pd.read_csv(table(text)).drop(columns="censored")
    with refused("unexplained-losses") as error:
        poikilo.fit(unnamed)
    died, removed = (poikilo.fit(unnamed, intervals="none", **answer) for answer in offered(error.value)[:2])
    pd.testing.assert_frame_equal(removed.estimates, named.estimates)
    assert not died.estimates.equals(named.estimates)


def test_mortality_is_not_read_as_survival(read):
    text = "temp,days,mortality (%) / 15,40,30 / 20,20,10 / 25,12,5"
    assert read(text, columns={"survival": "mortality"}).values["survival"] == pytest.approx([0.7, 0.9, 0.95])


def test_a_column_with_no_header_is_looked_at(read):
    found = read("temp,rate, / 15,0.02,egg / 20,0.05,egg / 15,0.01,larva / 20,0.03,larva")
    assert "'column 3' is a group" in found.notes


@pytest.mark.parametrize(
    ("text", "code", "answer"),
    [
        ("temp,rate / 15,40 / 20,20 / 25,12", "unclear-measure", {"columns": {"time": "rate"}}),
        ("temp,days / 15,4 / 20,20 / 25,32", "unclear-measure", {"columns": {"time": "days"}}),
        ("temp,Eggs / 15,9.5 / 20,5.1 / 25,3.2", "unclear-measure", {"columns": {"time": "Eggs"}}),
        ("temp,oviposition rate / 15,2.1 / 25,8", "unclear-measure", {"columns": {"value": "oviposition rate"}}),
        ("temp,days,days to pupa / 15,40.5,30 / 25,12.5,9", "unclear-measure", {"columns": {"time": "days"}}),
        ("temp,days / 41,90 / 45,50 / 50,30", "too-hot", {"temperature_unit": "F"}),
        ("temp,time / 15,960 / 20,480 / 25,290", "too-slow", {"time_unit": "hours"}),
        ("temp,days / 15,40.5 / 20,201 / 25,12.5 / 30,9.5", "bad-cells", {"skip_bad_rows": True}),
        ("Species,Temp,Days / Aedes,15,30.1 / ,20,20.1 / Culex,15,28.2", "blank-group", {"fill_down": ["Species"]}),
        ("15 °C,25 °C / 30,12 / 31,13", "unclear-cells", {"cells": "time"}),
        ("Temp,Egg (d),Larva (d),Wandering (d) / " + "20,4,9,2 / " * 9, "unclear-stages", None),
    ],
)
def test_an_unlikely_reading_is_a_question_that_each_answer_settles(read, refusal, text, code, answer):
    error = refusal(text)
    assert error.code == code and answer in (None, offered(error)[0])
    for one in error.answers:
        if not blanks_in(one.changes):
            assert one.gives and not set(read(text, **one.keywords).warnings) - {"bad-cells-skipped"}


def test_a_thousand_days_among_far_shorter_means_is_no_development(read):
    assert read("temp,days / 10,1000 / 15,40 / 20,20 / 25,12").values["time"] == [None, 40, 20, 12]


def test_labels_that_differ_only_in_case_are_one_group_unless_they_may_be_genotypes(read):
    text = "temp,line,days / 15,Lab,40.5 / 25,lab,12.5 / 15,Rr,41.5 / 25,rr,13.5"
    assert read(text, by="line").values["line"] == ["Lab", "Lab", "Rr", "rr"]


def test_units_are_said_once_and_only_where_they_were_assumed(read):
    found = read("temp,time / 15,40 / 20,20")
    assert found.codes == ["units-assumed"] and found.assumed["units-assumed"].data == {"of": ["temperature", "time"]}
    assert not read("temp (°C),time / 15,40 d / 20,20 d").codes


def test_a_tidy_frame_carries_its_reading_as_plain_json_into_a_fit(read):
    text = "temp,time,diet / 15,960,a / 20,480,a / 25,290,a / 15,1200,b / 20,610,b / 25,370,b"
    frame = read(text, time_unit="days").frame
    assert json.loads(json.dumps(frame.attrs)) == frame.attrs
    fit = poikilo.fit(frame, model="linear", intervals="none")
    assert values(fit, "observed", "rate", diet="b") == pytest.approx([1 / 1200, 1 / 610, 1 / 370])
    assert "units-assumed" in codes(fit)


def test_a_frame_whose_record_is_damaged_is_read_as_any_other(read):
    frame = read("temp,days / 15,40 / 20,20").frame
    del frame.attrs["poikilo"]["verdicts"]
    assert read(frame).values == {"temperature": [15, 20], "time": [40, 20]}


def test_the_first_answers_lead_through_all_that_is_missing(table):
    lines = [f"{t},0{1 + i}/03/2024,{1 + i + 200 // t:02}/03/2024,{1 + i % 2}" for t in (20, 25, 30) for i in range(2)]
    path = table(" / ".join(["heat,start,end,status", *lines]))
    fit, asked = with_first_answers(poikilo.fit, path)
    assert asked == ["missing-column", "unclear-dates", "unclear-status"]
    assert values(fit, "observed", "n") == [2, 2, 2] and values(fit, "observed", "mean") == [10, 8, 6]


def test_all_the_questions_come_at_once_and_survive_pickling(refusal):
    error = pickle.loads(pickle.dumps(refusal("temp,time / 41,960 ± 4 / 45,480 ± 3 / 50,290 ± 2")))
    assert [one.code for one in (error, *error.further)] == ["unclear-spread", "too-hot", "too-slow"]
    assert [question.answers[0].keywords for question in error.questions] == [
        {"plus_minus": "se"},
        {"temperature_unit": "F"},
        {"time_unit": "hours"},
    ]


def test_a_table_with_no_header_is_worked_out(table):
    days = {15: 20, 20: 12, 25: 8}
    lines = [f"{t} {day + i} 40 {hatched}" for t, day in days.items() for i, hatched in enumerate([0, 9, 20, 4, 1])]
    fit, asked = with_first_answers(poikilo.fit, table(" / ".join(lines)))
    assert len(asked) == 2 and values(fit, "observed", "survival") == [34 / 40] * 3


def test_another_column_is_always_an_answer(refusal):
    for text in ("temp,wings,legs / 15,3,6 / 20,4,7 / 25,5,9", "temp,wings / 15,long / 20,short / 25,long"):
        assert offered(refusal(text))[-1] == {"columns": {Blank("ROLE"): Blank("COLUMN")}}


def test_a_staff_list_is_told_what_a_trial_needs(refusal):
    error = refusal("Name,Room,Age,Phone / Ada,12,41,5501 / Ben,14,35,5502 / Cy,17,52,5503")
    assert error.code == "not-a-trial" and "poikilo template" in error.text


def test_a_temperature_that_only_the_user_knows_is_left_blank(refusal):
    blanks = dict.fromkeys(["cool", "warm"], Blank("°C"))
    assert offered(refusal("treatment,days / cool,30.5 / warm,12.5")) == [{"temperature_of": blanks}]


def test_a_slip_does_not_hide_the_likeliest_answer(refusal):
    error = refusal("temp,start,end / 20,01/03/2024,09/03/2024 / 25,01/03/2024,06/03/2024 / 30,02/03/2024,01/03/2024")
    assert (error.code, offered(error)[0]["dates"]) == ("unclear-dates", "day-first")


def test_words_that_a_header_runs_together_are_read(read):
    found = read("rearingtemp,devrate / 15,0.02 / 20,0.05 / 25,0.08")
    assert found.columns == {"temperature": "rearingtemp", "rate": "devrate"}
    assert read("temp.avg,temp.var,LarvalDevRate / 15,0,0.02 / 25,0,0.08").values["rate"] == [0.02, 0.08]


def test_a_mass_is_not_fitted_unasked_where_dates_give_development(table):
    lines = [
        f"{t},{mass},2024-05-01,2024-05-{1 + days:02},2024-06-{life:02}"
        for t, days in ((20, 24), (25, 16), (30, 12))
        for mass, life in ((0.5, 3), (0.6, 5), (0.7, 9))
    ]
    with refused("unclear-measure") as caught:
        poikilo.fit(table(" / ".join(["temp,pupa_mass,stock_date,emerge_date,death_date", *lines])))
    columns = [answer.changes["columns"] for answer in caught.value.answers]
    assert {"start": "stock_date", "end": "emerge_date"} in columns[:2]
    assert {"start": "emerge_date", "end": "death_date"} in columns


def test_days_of_the_year_are_not_offered_as_durations(refusal):
    lines = [f"{t},{day},{day + days},{days}" for t, days in ((20, 24), (25, 16), (30, 12)) for day in (60, 63)]
    error = refusal(" / ".join(["temp,date.laid.j,date.wand.j,ttwand", *lines]))
    assert error.answers[0].changes["columns"] == {"time": "ttwand"}
    assert not any("date" in str(answer.changes["columns"].get("time")) for answer in error.answers)


def test_the_sizes_of_the_sexes_are_kept_apart(table):
    lines = [
        f"{t},{sex},{size + i / 100}" for t in (18, 25, 31) for sex, size in (("F", 1), ("M", 0.95)) for i in (0, 2)
    ]
    fit = poikilo.fit(table(" / ".join(["temp,sex,weightinmg", *lines])), intervals="none")
    assert values(fit, "observed", "value", sex="M") == pytest.approx([0.96] * 3)


def test_times_that_do_not_change_give_no_degree_days():
    flat = pd.DataFrame({"temperature": [11, 15, 23] * 3, "time": 5.0})
    assert np.isnan(values(poikilo.fit(flat, intervals="none"), "degree-day", "degree_days")).all()


def test_times_are_taken_over_rates_that_are_only_their_rounded_inverse(read):
    assert read("temp,days,rate / 14,18.67,0.05 / 20,9.34,0.11 / 25,4.8,0.21").values["time"] == [18.67, 9.34, 4.8]
    assert read("temp,days,rate / 14,18.67,0.056 / 20,9.34,0.111 / 25,4.8,0.215").values["rate"][0] == 0.056


def test_a_status_that_is_never_filled_in_says_nothing_and_na_is_a_blank():
    frame = simulated_insects()
    means = frame.groupby("temperature")["time"].mean().tolist()
    assert values(poikilo.fit(frame.assign(status="NA"), intervals="none"), "observed", "mean") == pytest.approx(means)
    marked = frame.assign(status=["emerged", "NA"] * (len(frame) // 2))
    assert (
        values(poikilo.fit(marked, event="blank", dead="emerged", intervals="none"), "observed", "survival")
        == [0.5] * 6
    )


def test_filling_down_is_offered_first_only_where_many_are_blank_and_never_where_it_cannot_work(refusal):
    rows = [f"{t},{100 / t:.1f}" for t in range(15, 25)]
    fill, skip = {"fill_down": ["temp"]}, {"skip_bad_rows": True}
    assert offered(refusal(" / ".join(["temp,mean days", *rows, ",5.1"])))[:2] == [skip, fill]
    assert offered(refusal("temp,mean days / 15,9 / ,8 / 20,6 / ,5"))[0] == fill
    assert fill not in offered(refusal(" / ".join(["temp,mean days", "NA,5.1", *rows])))


def test_a_lone_survivor_among_early_deaths_is_no_slip(read):
    lines = ["13,2,dead"] * 9 + ["13,66,emerged"] + [f"25,{days},emerged" for days in range(9, 17)]
    assert max(read(" / ".join(["temp,days,status", *lines])).values["time"]) == 66
