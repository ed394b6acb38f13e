"""Made-up copies of sheets that laboratories keep, each with the value that was worked out for it.

Workbooks, code pages, delayed entry, checked times and life tables have the rest in their own test files.
"""

import shlex
from pathlib import Path

import numpy as np
import pytest

import poikilo
from helpers import row, said, values

SHEETS = Path(__file__).parents[1] / "fixtures" / "sheets"


def fit(name, **options):
    return poikilo.fit(SHEETS / name, **{"model": "linear", "intervals": "none"} | options)


def cautions(result):
    return " ".join(result.verdicts.query("level == 'warning'")["text"])


def means(name, **options):
    frame = poikilo.read(SHEETS / name, **options)
    return frame.groupby([key for key in ("stage", "temperature") if key in frame])["time"].mean()


def midpoint_means(frame, by):
    return ((frame["day"] - 0.5) * frame["events"]).groupby(frame[by]).sum() / frame.groupby(by)["events"].sum()


def first_advice(run, *arguments):
    """The flags that the first command in the error adds."""
    command = " ".join(["poikilo", *map(str, arguments)])
    flags = run(*arguments, status=2).err.split(command)[1].split(" (")[0]
    return shlex.split(flags)


def emergence(name, start, **options):
    return poikilo.simulate("lysyk1987-preadult", weather=SHEETS / name, start=start, **options)


def test_a_count_under_another_name_is_used():
    frame = poikilo.read(SHEETS / "count_ignored.csv")
    sums = frame.assign(days=frame["count"] * (frame["lower"] + frame["upper"]) / 2).groupby("temperature").sum()
    assert sums["count"].tolist() == [75] * 3
    assert (sums["days"] / 75).tolist() == pytest.approx([12.19, 8.19, 5.19], abs=0.005)


def test_a_treatment_in_numbers_is_named():
    assert "--by swing" in cautions(fit("numeric_factor_pooled.csv"))
    apart = fit("numeric_factor_pooled.csv", by="swing")
    assert values(apart, "observed", "mean") == pytest.approx([25, 19, 15, 31, 25, 21])
    assert not said(apart, "pooled")


def test_the_sexes_are_not_taken_for_replicates():
    assert "--by sex" in cautions(fit("sexes_pooled.csv"))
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
    assert "'pupa_ok' is FALSE" in said(result, "assumed")


def test_hours_with_no_unit_draw_a_caution():
    doubted = poikilo.read(SHEETS / "hours_no_unit.csv").attrs["poikilo"]
    assert "times as days" in doubted["assumed"][0] and "--time-unit hours" in doubted["warnings"][0]
    assert means("hours_no_unit.csv", time_unit="hours")["egg", 14] == pytest.approx(8.92, abs=0.005)
    assert not poikilo.read(SHEETS / "hours_no_unit.csv", time_unit="days").attrs["poikilo"]["warnings"]


def test_cool_fahrenheit_is_asked_about():
    with pytest.raises(poikilo.InputError, match="--temperature-unit F"):
        emergence("fahrenheit_cool.csv", "2022-03-01")
    assert "11%" in cautions(emergence("fahrenheit_cool.csv", "2022-03-01", temperature_unit="F"))


def test_numbers_hatched_are_no_times():
    result = poikilo.fit(SHEETS / "hatch_count_as_time.csv", intervals="none")
    assert values(result, "observed", "survival") == pytest.approx([0.27, 0.67, 0.87, 0.47])
    assert not {"mean", "rate", "time"} & set(result.estimates["quantity"])


def test_a_question_mark_is_no_death():
    frame = poikilo.read(SHEETS / "question_mark_date.csv")
    assert len(frame) == 16 and frame["time"].notna().all()
    assert "'?'" in frame.attrs["poikilo"]["warnings"][0]


def test_start_and_stop_that_look_like_checks():
    caution = cautions(poikilo.fit(SHEETS / "start_stop.csv", intervals="none"))
    assert "'stop' minus 'start'" in caution and "--column lower=start --column upper=stop" in caution
    bounds = poikilo.fit(SHEETS / "start_stop.csv", columns={"lower": "start", "upper": "stop"}, distribution="weibull")
    assert row(bounds, "weibull", "median").estimate == pytest.approx(8.88, abs=0.005)


def test_dropouts_written_as_zero():
    frame = poikilo.read(SHEETS / "logger_zero_dropouts.csv")
    assert frame["temperature"].mean() == pytest.approx(26.18, abs=0.005)
    assert "exactly 0" in frame.attrs["poikilo"]["warnings"][0]


@pytest.mark.parametrize(("name", "count"), [("sheet_per_temperature.xlsx", 4), ("temperature_blocks.xlsx", 3)])
def test_temperatures_in_sheets_and_blocks(name, count):
    found = means(name)
    assert found["egg"].to_dict() == dict(list({17: 9.5, 22: 6.5, 27: 4.5, 31: 4.5}.items())[:count])
    assert found["larva"].tolist() == [41.5, 28.5, 20.5, 19.5][:count]


def test_one_temperature_by_flag(run, estimates):
    path = SHEETS / "one_temperature_census.csv"
    assert first_advice(run, "fit", path) == ["--temperature", "°C"]
    assert row(estimates("fit", path, "--temperature", 25), "observed", "survival", temperature=25).estimate == 36 / 40
    assert midpoint_means(poikilo.read(path, temperature=25), "temperature")[25] == pytest.approx(10.72, abs=0.005)


def test_codes_at_one_temperature_are_still_treatments():
    codes = {"rich": 25, "poor": 25}
    path = SHEETS / "code_is_also_group.csv"
    found = midpoint_means(poikilo.read(path, temperature_of=codes, by="treatment"), "treatment")
    assert found.to_dict() == pytest.approx({"rich": 11.56, "poor": 13.56}, abs=0.005)
    assert "--by treatment" in cautions(poikilo.fit(path, temperature_of=codes, intervals="none"))


def test_the_longevity_of_nymphs_is_advised_as_a_time_of_development(run, estimates):
    path = SHEETS / "longevity_headers.csv"
    flags = first_advice(run, "fit", path)
    assert flags == ["--column", "time=Nymph_longevity"]
    found = estimates("fit", path, *flags, "--model", "linear", "--intervals", "none")
    assert values(found, "observed", "mean") == [19.875, 13.875, 9.875, 7.875]
    assert "rate=" not in run("fit", path, status=2).err


def test_vials_are_advised_as_females(run):
    assert first_advice(run, "lifetable", SHEETS / "offspring_by_age.csv") == ["--column", "id=vial"]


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


def test_nasa_power_needs_no_flag(real):
    run = poikilo.simulate("lysyk1987-preadult", weather=real / "nasa_power_daily.csv", start="2020-05-01")
    assert row(run, "simulation", "mean_time").estimate == pytest.approx(11.4, abs=0.05)


def test_the_beetles_hours(real):
    path = real / "beetle_stage_hours.csv"
    assert "--time-unit hours" in poikilo.read(path).attrs["poikilo"]["warnings"][0]
    eggs = poikilo.read(path, time_unit="hours", where={"stage": "egg"}).groupby("temperature")["time"].mean()
    assert eggs.dropna().tolist() == pytest.approx([5.53, 5.76, 4.07, 2.96], abs=0.005)
