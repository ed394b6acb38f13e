"""Unused columns, unlikely readings and advice. All tables are simulated."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import simulated_insects, values
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.options import ReadOptions, as_flags
from poikilo.tables.read import read_trial


def insects():
    frame = simulated_insects()
    return frame.set_axis(["temperature", "days"], axis=1).round({"days": 2})


def unused(table, **options):
    return " ".join(read_trial(table, ReadOptions(**options)).pooled)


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
def test_sixty_columns_get_one_caution_with_the_strongest_first():
    frame = harmless(insects(), 50, 0)
    generator = np.random.default_rng(4)
    for name, effect in {"ka": 0.05, "kb": 0.4, "kc": 0.1, "kd": 0.2, "ke": 0.07}.items():
        frame[name] = generator.choice([10, 20], len(frame))
        frame["days"] *= 1 + effect * (frame[name] == 20)
    (caution,) = read_trial(frame, ReadOptions()).pooled
    assert caution.index("--by kb") < caution.index("--by kd") and caution.count("--by") <= 3
    assert len(caution) < 500


@pytest.mark.parametrize(
    ("name", "codes", "flags"),
    [
        ("made_it_ok", ("yes", "no"), "--column status=made_it_ok --event yes --dead no"),
        ("mortality", (0, 1), "--column status=mortality --event 0 --dead 1"),
        ("xyz", ("emerged", "dead"), "--column status=xyz --dead dead"),
        ("xyz", ("TRUE", "FALSE"), "--column status=xyz --event TRUE --dead FALSE"),
        ("omit", (0, 1), "--where omit=0"),
    ],
)
def test_an_outcome_is_named_with_its_flags(name, codes, flags):
    frame = insects()
    frame[name] = np.where(np.arange(len(frame)) % 4, *codes)
    frame.loc[::4, "days"] /= 3
    assert flags in unused(frame)


@pytest.mark.parametrize(("name", "codes"), [("Dead", (0, 1)), ("larva_died", (0, 1)), ("fate", ("emerged", "dead"))])
def test_a_short_last_stage_of_an_insect_that_died_is_no_time_of_development(name, codes):
    died = np.arange(24) % 3 == 0
    frame = pd.DataFrame({"temp": 25, "id": range(24), "egg": 4, "larva": np.where(died, 5, 15)})
    frame["pupa"] = np.where(died, np.nan, 7)
    frame[name] = np.where(died, *codes[::-1])
    times = poikilo.read(frame).groupby("stage")["time"].agg(["mean", "count", "size"])
    assert times.loc[["egg", "larva", "pupa"]].to_numpy().tolist() == [[4, 24, 24], [15, 16, 24], [7, 16, 16]]


def test_a_doubtful_outcome_beside_stages_changes_nothing_until_it_is_named():
    frame = pd.DataFrame({"temp": 25, "id": range(12), "larva": 15, "pupa": 7, "adult_ok": ["no", "yes", "yes"] * 4})
    assert poikilo.read(frame)["time"].notna().all()
    assert "--column status=adult_ok --event yes --dead no" in unused(frame)
    fit = poikilo.fit(frame, columns={"status": "adult_ok"}, event="yes", dead="no", intervals="none")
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
    assert "--by infected" in unused(frame)


@pytest.mark.parametrize(("header", "flags"), [("died", "--event 0 --dead 1"), ("cens", "--event 0 --censored 1")])
def test_the_likeliest_meaning_of_a_status_comes_first(header, flags):
    frame = insects().assign(**{header: [1, 0, 0, 0] * 60})
    with pytest.raises(poikilo.InputError) as caught:
        poikilo.fit(frame)
    assert caught.value.readings[0][0] == flags


def test_an_outcome_that_the_blank_times_already_tell_is_passed_over():
    frame = insects().assign(success=1)
    frame.loc[::4, ["days", "success"]] = [np.nan, 0]
    assert not unused(frame)


@pytest.mark.parametrize("rows", [5, 9])
def test_a_table_of_frequencies_is_known_by_its_values(rows):
    frame = pd.DataFrame([(t, 400 // t + i, 1 + (7 * i + t) % 11) for t in (16, 21, 26) for i in range(rows)])
    assert "--column count=wieviele" in unused(frame.set_axis(["temperature", "days", "wieviele"], axis=1))


def test_an_age_at_capture_may_be_an_entry_and_a_numbered_entry_is_none():
    frame = insects().assign(status="dead")
    ages = frame.assign(first_age=(frame["days"] * np.random.default_rng(1).random(len(frame))) // 1)
    assert "--column entry=first_age" in unused(ages)
    lines = frame.assign(entry=np.arange(len(frame)) % 3 + 1)
    assert "entry" not in read_trial(lines, ReadOptions()).reading.columns
    assert len(poikilo.fit(lines, by="entry", intervals="none").estimates["entry"].unique()) == 3


def test_a_census_names_its_deaths_and_its_cohort_size(table):
    text = "temp,day,emerged,muertos,inicio / 20,9,0,1,30 / 20,10,5,0,30 / 20,11,9,2,30 / 20,12,3,0,30"
    caution = unused(table(text))
    assert "--column dead=muertos" in caution and "--column n=inicio" in caution


def test_counts_of_the_censored_are_no_status_and_no_deaths(table):
    text = "temp,day,dead,censored,alive / 20,0,0,0,50 / 20,3,2,10,38 / 20,6,5,10,23 / 20,9,3,20,0"
    frame = poikilo.read(table(text))
    assert frame[["dead", "lost"]].sum().tolist() == [10, 40]
    renamed = poikilo.fit(table(text.replace("censored", "taken")), intervals="none")
    assert "fall by 40 more" in " ".join(renamed.verdicts["text"])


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
    assert [trial.reading.source for trial in trials if trial.doubts or trial.suspects] == []


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("temp,rate / 15,40 / 20,20 / 25,12", "--column time=rate"),
        ("temp,days / 15,4 / 20,20 / 25,32", "unlike development"),
        ("temp,days / 41,90 / 45,50 / 50,30", "--temperature-unit F"),
        ("temp,time / 15,960 / 20,480 / 25,290", "--time-unit hours"),
        ("temp,days / 10,1000 / 15,40 / 20,20 / 25,12", "nothing developed"),
    ],
)
def test_an_unlikely_reading_draws_a_caution(read, text, caution):
    assert caution in read(text).warnings


def test_units_are_said_once_and_only_where_they_were_assumed(read):
    assert read("temp,time / 15,40 / 20,20").assumed.count("temperatures as °C and times as days") == 1
    assert not read("temp (°C),time / 15,40 d / 20,20 d").assumed


def test_all_that_is_missing_comes_in_one_message_whose_command_works(run, table, estimates):
    lines = [f"{t},0{1 + i}/03/2024,{1 + i + 200 // t:02}/03/2024,{1 + i % 2}" for t in (20, 25, 30) for i in range(2)]
    path = table(" / ".join(["heat,start,end,status", *lines]))
    message = run("fit", path, status=2).err
    assert all(part in message for part in ("no temperature column", "could come first", "is not clear"))
    flags = message.split(str(path))[1].split(" (")[0].split()
    assert flags[:4] == ["--column", "temperature=heat", "--dates", "day-first"] and "month-first" not in message
    assert len(estimates("fit", path, *flags))


def test_a_table_with_no_header_is_worked_out(refusal):
    days = {15: 20, 20: 12, 25: 8}
    lines = [f"{t} {day + i} 40 {hatched}" for t, day in days.items() for i, hatched in enumerate([0, 9, 20, 4, 1])]
    assert "--column temperature=1 --column day=2 --column events=4 --column n=3" in refusal(" / ".join(lines))


def test_nothing_is_advised_that_makes_no_sense(refusal):
    message = refusal("temp,wings,legs / 15,3,6 / 20,4,7 / 25,5,9")
    assert "--column time=" not in message and "--column value=legs" in message
    assert "tried" not in refusal("temp,wings / 15,long / 20,short / 25,long")


def test_flags_are_quoted_for_the_shell():
    choice = {"columns": {"time": "Dev time"}, "by": ["$x"], "cumulative": False, "where": {"a": ["1", "2"]}}
    assert as_flags(choice) == """--column "time=Dev time" --by '$x' --no-cumulative --where a=1 --where a=2"""
