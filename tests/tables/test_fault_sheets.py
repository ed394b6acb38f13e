"""Made-up copies of sheets that laboratories keep, each with the value that was worked out for it.

Workbooks, code pages, delayed entry, checked times and life tables have the rest in their own test files.
"""

from pathlib import Path

import numpy as np
import pytest

import poikilo
from helpers import facts, offered, refused, row, values, verdicts
from poikilo import Blank

SHEETS = Path(__file__).parents[1] / "fixtures" / "sheets"


def fit(name, **options):
    return poikilo.fit(SHEETS / name, **{"model": "linear", "intervals": "none"} | options)


def means(name, **options):
    frame = poikilo.read(SHEETS / name, **options)
    return frame.groupby([key for key in ("stage", "temperature") if key in frame])["time"].mean()


def midpoint_means(frame, by):
    return ((frame["day"] - 0.5) * frame["events"]).groupby(frame[by]).sum() / frame.groupby(by)["events"].sum()


def asked(function, path, code="missing-column"):
    with refused(code) as caught:
        function(path)
    return offered(caught.value)


def emergence(name, start, **options):
    return poikilo.simulate("lysyk1987-preadult", weather=SHEETS / name, start=start, **options)


def test_a_count_under_another_name_is_used():
    frame = poikilo.read(SHEETS / "count_ignored.csv")
    sums = frame.assign(days=frame["count"] * (frame["lower"] + frame["upper"]) / 2).groupby("temperature").sum()
    assert sums["count"].tolist() == [75] * 3
    assert (sums["days"] / 75).tolist() == pytest.approx([12.19, 8.19, 5.19], abs=0.005)


def test_a_treatment_in_numbers_is_named():
    assert asked(fit, "numeric_factor_pooled.csv", "unused-factor")[0] == {"by": ["swing"]}
    apart = fit("numeric_factor_pooled.csv", by="swing")
    assert values(apart, "observed", "mean") == pytest.approx([25, 19, 15, 31, 25, 21])


def test_the_sexes_are_not_taken_for_replicates():
    assert set(fit("sexes_pooled.csv").estimates["sex"]) == {"m", "f"}
    totals = poikilo.read(SHEETS / "sexes_pooled.csv", where={"stage": "total"}).groupby("sex")["time"].agg(list)
    assert totals.to_dict() == {"m": [60, 39, 28, 26], "f": [66, 45, 34, 32]}


def test_rates_and_their_inverses_are_kept_apart():
    result = fit("trait_name_pooled.csv", columns={"rate": "trait"})
    assert values(result, "observed", "rate", **{"trait.name": "MDR"}) == [0.04, 0.06, 0.09, 0.11, 0.1]
    inverses = values(result, "observed", "rate", **{"trait.name": "1/MDR"})
    assert inverses == pytest.approx(1 / np.array([27, 18, 12, 9.5, 9]))


def test_larvae_that_a_true_or_false_column_says_died_do_not_complete():
    result = fit("true_false_outcome.csv")
    assert values(result, "observed", "mean", stage="larval") == pytest.approx([22.8, 16.8, 12.8])
    assert values(result, "observed", "survival", stage="larval") == [0.5] * 3
    assert values(result, "observed", "n", stage="egg") == [10] * 3
    assert [note.data for note in verdicts(result, "died-in-stage")] == [{"column": "pupa_ok", "stage": "larval"}]


def test_hours_with_no_unit_are_asked_about(read):
    assert asked(poikilo.read, SHEETS / "hours_no_unit.csv", "too-slow")[0] == {"time_unit": "hours"}
    assert means("hours_no_unit.csv", time_unit="hours")["egg", 14] == pytest.approx(8.92, abs=0.005)
    assert not read(SHEETS / "hours_no_unit.csv", time_unit="days").warnings


def test_cool_fahrenheit_is_asked_about():
    with refused("unclear-unit") as caught:
        emergence("fahrenheit_cool.csv", "2022-03-01")
    assert offered(caught.value)[0] == {"temperature_unit": "F"}
    result = emergence("fahrenheit_cool.csv", "2022-03-01", temperature_unit="F")
    assert facts(result, "series-ended")["reached"] == pytest.approx(0.11, abs=0.005)


def test_numbers_hatched_are_no_times():
    result = poikilo.fit(SHEETS / "hatch_count_as_time.csv", intervals="none")
    assert values(result, "observed", "survival") == pytest.approx([0.27, 0.67, 0.87, 0.47])
    assert not {"mean", "rate", "time"} & set(result.estimates["quantity"])


def test_a_question_mark_is_no_death(read):
    found = read(SHEETS / "question_mark_date.csv")
    assert len(found.frame) == 16 and found.frame["time"].notna().all()
    assert found.assumed["lost-records"].data["marks"] == ["?"]


def test_start_and_stop_that_look_like_checks():
    answers = asked(poikilo.fit, SHEETS / "start_stop.csv", "span-like-checks")
    assert answers == [{"columns": {"lower": "start", "upper": "stop"}}, {"columns": {"start": "start"}}]
    bounds = poikilo.fit(SHEETS / "start_stop.csv", columns={"lower": "start", "upper": "stop"}, distribution="weibull")
    assert row(bounds, "weibull", "median").estimate == pytest.approx(8.88, abs=0.005)


def test_dropouts_written_as_zero(read):
    found = read(SHEETS / "logger_zero_dropouts.csv")
    assert found.frame["temperature"].mean() == pytest.approx(26.18, abs=0.005)
    assert "zero-as-no-reading" in found.warnings


@pytest.mark.parametrize(("name", "count"), [("sheet_per_temperature.xlsx", 4), ("temperature_blocks.xlsx", 3)])
def test_temperatures_in_sheets_and_blocks(name, count):
    found = means(name)
    assert found["egg"].to_dict() == dict(list({17: 9.5, 22: 6.5, 27: 4.5, 31: 4.5}.items())[:count])
    assert found["larva"].tolist() == [41.5, 28.5, 20.5, 19.5][:count]


def test_one_temperature_by_option(estimates):
    path = SHEETS / "one_temperature_census.csv"
    assert asked(poikilo.fit, path)[0] == {"temperature": Blank("°C")}
    assert row(estimates("fit", path, "--temperature", 25), "observed", "survival", temperature=25).estimate == 36 / 40
    assert midpoint_means(poikilo.read(path, temperature=25), "temperature")[25] == pytest.approx(10.72, abs=0.005)


def test_codes_at_one_temperature_are_still_treatments():
    named = {"rich": 25, "poor": 25}
    path = SHEETS / "code_is_also_group.csv"
    found = midpoint_means(poikilo.read(path, temperature_of=named, by="treatment"), "treatment")
    assert found.to_dict() == pytest.approx({"rich": 11.56, "poor": 13.56}, abs=0.005)
    assert set(poikilo.fit(path, temperature_of=named, intervals="none").estimates["treatment"]) == set(named)


def test_the_longevity_of_nymphs_is_advised_as_a_time_of_development():
    path = SHEETS / "longevity_headers.csv"
    answers = asked(poikilo.fit, path, "unclear-measure")
    assert answers[0] == {"columns": {"time": "Nymph_longevity"}}
    assert values(fit(path, **answers[0]), "observed", "mean") == [19.875, 13.875, 9.875, 7.875]
    assert not any("rate" in answer["columns"] for answer in answers)


def test_vials_are_advised_as_females():
    assert asked(poikilo.lifetable, SHEETS / "offspring_by_age.csv")[0] == {"columns": {"id": "vial"}}


@pytest.mark.parametrize(
    ("name", "start", "days"),
    [
        ("year_and_day_of_year.csv", "2021-12-17", 10.3),
        ("power_names.csv", "2022-05-01", 14.455),  # summed in steps of six minutes, with the peak at 15:00
        ("ghcn_tenths.csv", "2022-06-01", 25.3),
    ],
)
def test_weather_as_downloaded(name, start, days):
    assert row(emergence(name, start), "simulation", "mean_time").estimate == pytest.approx(days, abs=0.05)


@pytest.mark.parametrize(
    ("name", "count", "low", "high", "step"),
    [("date_time_datetime.csv", 30, 18, 24, 60), ("logger_three_header_rows.xlsx", 20, 24, 24.3, 1)],
)
def test_loggers(name, count, low, high, step):
    frame = poikilo.read(SHEETS / name)
    assert [len(frame), frame["temperature"].min(), frame["temperature"].max()] == [count, low, high]
    assert set(frame["time"].diff().dropna().dt.total_seconds()) == {60 * step}


def test_nasa_power_needs_no_option(real):
    run = poikilo.simulate("lysyk1987-preadult", weather=real / "nasa_power_daily.csv", start="2020-05-01")
    assert row(run, "simulation", "mean_time").estimate == pytest.approx(11.4, abs=0.05)


def test_the_beetles_hours(real):
    path = real / "beetle_stage_hours.csv"
    assert asked(poikilo.read, path, "too-slow")[0] == {"time_unit": "hours"}
    eggs = poikilo.read(path, time_unit="hours", where={"stage": "egg"}).groupby("temperature")["time"].mean()
    assert eggs.dropna().tolist() == pytest.approx([5.53, 5.76, 4.07, 2.96], abs=0.005)
