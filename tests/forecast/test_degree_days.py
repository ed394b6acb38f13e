"""`degree-days`, on weather whose sums are known."""

import pickle

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import facts, refused, row, values, verdicts

MODEL = "degree-day"


def daily(first="2023-01-01", last="2023-12-31", tmin=15.5, tmax=24.5):
    """Ten degree-days a day above 10 °C."""
    return pd.DataFrame({"date": pd.date_range(first, last), "tmin": tmin, "tmax": tmax})


def logged(days=10, step="h"):
    """A sine wave from 6 to 22 °C."""
    time = pd.date_range("2023-06-01", pd.Timestamp("2023-06-01") + pd.Timedelta(days=days), freq=step)[:-1]
    hours = time.hour + time.minute / 60
    return pd.DataFrame({"time": time, "temperature": 14 + 8 * np.cos(2 * np.pi * (hours - 15) / 24)})


def totals(result):
    return values(result, MODEL, "degree_days")


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("method", "total"),
    [("single-sine", 2095.87), ("double-sine", 2095.93), ("single-triangle", 2026.74), ("double-triangle", 2026.77)],
)
def test_ojai(real, estimates, method, total):
    found = estimates("degree-days", "--weather", real / "ojai_2016_degree_days.csv", "--base", 12, "--cutoff", 33,
                      "--method", method)  # fmt: skip
    assert totals(found) == pytest.approx([total], abs=0.005)


def test_ojais_own_running_total(real):
    theirs = pd.read_csv(real / "ojai_2016_degree_days.csv")["Accumulated DD"]
    result = poikilo.degree_days(real / "ojai_2016_degree_days.csv", base=12, cutoff=33, target=[250, 1000])
    assert result.table("running_total")["running_total"].to_numpy() == pytest.approx(theirs, abs=0.0051)
    first_days = [pd.Timestamp("2016-01-01") + pd.Timedelta(days=(theirs < total).sum()) for total in (250, 1000)]
    assert pd.to_datetime(result.table("targets")["date"]).tolist() == first_days


def test_real_hourly_weather(real):
    hours = pd.read_csv(real / "weather_hourly.csv")["Tmean"]
    result = poikilo.degree_days(real / "weather_hourly.csv", base=10)
    minutes = np.interp((np.arange(60 * len(hours)) + 0.5) / 60, hours.index, hours)
    assert totals(result) == pytest.approx([np.maximum(minutes - 10, 0).sum() / 1440], abs=0.001)


def test_the_start_and_the_end_both_count():
    result = poikilo.degree_days(
        daily(), base=10, start="2023-03-01", end="2023-03-31", target={"late": 400, "hatch": 25, "flight": 310}
    )
    assert totals(result) == pytest.approx([310])
    targets = result.table("targets")
    assert targets["target"].tolist() == ["hatch", "flight", "late"]
    assert targets["date"].tolist() == ["2023-03-03", "2023-03-31", ""]
    assert values(result, MODEL, "days_to_target")[:2] == pytest.approx([2.5, 31])
    late = row(result, MODEL, "days_to_target", target="late")
    assert np.isnan(late.estimate) and (late.lower, late.upper, late.flags) == (31, np.inf, "not-reached")
    assert "not reached (90.0 short)" in words(result)
    assert facts(result, "not-reached") == {"targets": ["late"], "last_days": ["2023-03-31"]}


def test_a_target_met_exactly_is_not_put_off_by_a_cold_spell():
    weather = daily(last="2023-01-06", tmin=[20.1, 20.1, 0.5, 0.5, 0.5, 20.1], tmax=[20.1, 20.1, 5, 5, 5, 20.1])
    assert poikilo.degree_days(weather, base=10, target=20.2).table("targets")["date"].item() == "2023-01-02"


def test_the_day_after_the_last():
    weather = daily(last="2023-01-03", tmin=[12.0, 14, 18], tmax=22.0)
    to_the_end = poikilo.degree_days(weather, base=10, method="double-sine")
    assert to_the_end.table("running_total")["degree_days"].tolist() == pytest.approx([7.5, 9, 10])
    assert facts(to_the_end, "last-day")["last_day"] == "2023-01-03"
    earlier = poikilo.degree_days(weather, base=10, method="double-sine", end="2023-01-02")
    assert totals(earlier) == pytest.approx([16.5]) and not verdicts(earlier, "last-day")


@pytest.mark.parametrize("weather_unit", ["C", "F"])
@pytest.mark.parametrize(("unit", "base", "cutoff", "total"), [("C", 10, 30, 3650), ("F", 50, 86, 6570)])
def test_the_weather_and_the_sums_each_have_their_unit(weather_unit, unit, base, cutoff, total):
    weather = daily(tmin=59.9, tmax=76.1) if weather_unit == "F" else daily()
    result = poikilo.degree_days(
        weather, base=base, cutoff=cutoff, unit=unit, target=total / 2, temperature_unit=weather_unit
    )
    found = row(result, MODEL, "degree_days")
    assert (found.estimate, found.unit) == (pytest.approx(total), f"°{unit} days")
    assert values(result, MODEL, "days_to_target") == pytest.approx([182.5])
    assert {*result.table("running_total")["unit"], *result.table("targets")["unit"]} == {f"°{unit} days"}


def test_whole_fahrenheit_at_a_vertical_cutoff_is_not_above_it():
    for top in (88, 90, 91, 94):
        weather = daily(last="2023-01-02", tmin=top - 10, tmax=top + 10)
        result = poikilo.degree_days(
            weather, base=50, cutoff=top, cutoff_type="vertical", method="average", unit="F", temperature_unit="F"
        )
        assert totals(result) == [2 * (top - 50)]


def test_readings_are_summed_as_they_are_or_through_their_extremes():
    a_day = (4 * np.arccos(-0.5) + 8 * np.sqrt(0.75)) / np.pi
    assert totals(poikilo.degree_days(logged(step="5min"), base=10)) == pytest.approx([10 * a_day], rel=1e-4)
    assert totals(poikilo.degree_days(logged(), base=10, method="single-sine")) == pytest.approx([10 * a_day])
    assert totals(poikilo.degree_days(logged(), base=10, method="single-triangle")) == pytest.approx([45])


def test_readings_count_from_the_hour():
    result = poikilo.degree_days(logged().assign(temperature=22.0), base=10, start="2023-06-02 18:00", target=6)
    assert totals(result) == pytest.approx([8.25 * 12])
    assert result.table("running_total")["degree_days"].tolist() == pytest.approx([3] + [12] * 8)
    assert result.table("targets")[["date", "days"]].to_numpy().tolist() == [["2023-06-03", pytest.approx(0.5)]]


def test_a_day_that_was_partly_read_gives_no_extremes():
    weather = logged().drop(index=[*range(12), *range(4 * 24 + 10, 4 * 24 + 20)])
    result = poikilo.degree_days(weather, base=10, method="single-triangle")
    assert totals(result) == pytest.approx([9 * 4.5])
    assert facts(result, "extremes")["partly_read"] == ["2023-06-01", "2023-06-05"]
    assert facts(result, "gaps")["days"] == pytest.approx(1)


def test_a_logger_that_keeps_each_hours_extremes():
    hours = logged()
    extremes = hours[["time"]].assign(tmin=hours["temperature"] - 0.4, tmax=hours["temperature"] + 0.4)
    assert totals(poikilo.degree_days(extremes, base=0)) == pytest.approx(totals(poikilo.degree_days(hours, base=0)))


def test_a_blank_column_is_named(table):
    with refused("blank-column") as error:
        poikilo.degree_days(table("Date,Air min,Air max / 2023-06-01,,24.5 / 2023-06-02,,26.5"), base=10)
    assert error.value.data["column"] == "Air min"


def test_daily_means():
    weather = daily()[["date"]].assign(temperature=17.5)
    result = poikilo.degree_days(weather, base=10)
    assert totals(result) == pytest.approx([7.5 * 365]) and facts(result, "weather")["days_apart"] == 1
    assert facts(poikilo.degree_days(weather[::7], base=10), "weather")["days_apart"] == 7
    with refused("method-needs-extremes"):
        poikilo.degree_days(weather, base=10, method="single-sine")


def test_day_numbers():
    weather = pd.DataFrame({"day": range(1, 31), "tmin": 15.5, "tmax": 24.5})
    result = poikilo.degree_days(weather, base=10, start=11, end=20, target=35)
    assert totals(result) == pytest.approx([100]) and result.table("targets")["date"].item() == "day 14"


def test_years_are_compared_and_a_part_of_one_stays_out_of_the_mean():
    weather = daily("2019-06-01", "2023-03-10")
    weather["tmax"] += 2.0 * (weather["date"].dt.year - 2020)  # a degree warmer each year
    result = poikilo.degree_days(weather, base=10, start="2021-03-01", end="2021-06-08", each_year=True, target=66)
    assert totals(result) == pytest.approx([1000, 1100, 1200, 130])
    years = result.table("years").set_index("name")
    assert years["mean"].to_dict() == pytest.approx({"total": 1100, "total so far": 110, "66": (6.6 + 6 + 5.5) / 3})
    assert facts(result, "start")["left_out"] == ["2019-03-01"]
    assert "stood at 130.0 on 2023-03-10, against a mean of 110.0" in words(result)


@pytest.mark.parametrize(
    ("dates", "days"),
    [({}, [365, 366, 365]), ({"start": "2023-11-01", "end": "2023-02-28"}, [120, 120, 61])],
)
def test_leap_years_and_a_southern_summer(dates, days):
    result = poikilo.degree_days(daily("2023-01-01", "2025-12-31"), base=10, each_year=True, **dates)
    assert totals(result) == pytest.approx(10 * np.array(days))


def test_a_biofix_for_each_year():
    result = poikilo.degree_days(
        daily(last="2024-12-31"), base=10, start=["2024-04-11", "2023-04-21"], end=["2023-04-30", "2024-04-30"]
    )
    assert totals(result) == pytest.approx([100, 200])


def test_a_gap_is_bridged_and_touches_only_what_follows_it():
    result = poikilo.degree_days(daily().drop(index=range(59, 69)), base=10, target=[100, 1000])
    assert totals(result) == pytest.approx([3650])
    gap = facts(result, "gaps")
    assert (gap["longest"], gap["opens"]) == (pytest.approx(10), "2023-03-01")
    assert "includes an estimate for 10 days with no weather" in words(result)
    assert result.estimates.query("quantity == 'days_to_target'")["flags"].tolist() == ["", "gaps"]
    assert np.flatnonzero(result.table("running_total")["flags"] == "gaps").tolist() == list(range(59, 69))


def test_a_sum_stops_at_a_gap_of_months():
    weather = daily().drop(index=range(59, 120))
    result = poikilo.degree_days(weather, base=10, target=1000)
    assert totals(result) == pytest.approx([590]) and np.isnan(values(result, MODEL, "days_to_target")).all()
    assert facts(result, "gaps") == {"last_day": "2023-02-28", "days": pytest.approx(61)}
    assert totals(poikilo.degree_days(weather, base=10, start="2023-05-01")) == pytest.approx([2450])
    with refused("outside-weather"):
        poikilo.degree_days(weather, base=10, start="2023-04-30")


def test_an_end_beyond_the_weather():
    result = poikilo.degree_days(daily(), base=10, end="2024-03-01")
    assert totals(result) == pytest.approx([3650]) and facts(result, "series-ended")["last_day"] == "2023-12-31"


@pytest.mark.parametrize(
    ("options", "code", "option"),
    [
        ({"base": 50}, "unclear-unit", "base"),
        ({"cutoff": 86}, "unclear-unit", "cutoff"),
        ({"unit": "F"}, "out-of-range", "base"),
        ({"base": np.nan}, "out-of-range", "base"),
        ({"cutoff": 10}, "out-of-range", "cutoff"),
        ({"cutoff_type": "vertical"}, "missing-option", "cutoff"),
        ({"cutoff": 30, "cutoff_type": "vertical", "method": "modified-average"}, "conflicting-options", "method"),
        ({"method": "readings"}, "method-needs-readings", None),
        ({"target": 0}, "out-of-range", "target"),
        ({"start": "2024-12-31"}, "outside-weather", None),
        ({"start": 60}, "mixed-dates", None),
        ({"start": "2025-03-01", "end": "2025-02-28"}, "out-of-range", "end"),
        ({"each_year": True, "start": ["2025-03-01", "2025-04-01"]}, "conflicting-options", "each_year"),
    ],
)
def test_bad_options_are_refused_and_each_whole_answer_runs(options, code, option):
    with refused(code) as error:
        poikilo.degree_days("example_weather", **{"base": 10} | options)
    assert error.value.data.get("option") == option
    if code in ("conflicting-options", "method-needs-readings"):
        for answer in error.value.answers:
            assert totals(poikilo.degree_days("example_weather", **answer.keywords))[0] > 0


@pytest.mark.parametrize(
    ("options", "code", "data"),
    [
        ({"base": 50}, "unclear-unit", {"option": "base"}),
        ({"method": "single-sin"}, "no-such-choice", {"given": "single-sin"}),
        ({"start": "01/03/2025"}, "bad-date", {"given": "01/03/2025"}),
    ],
)
def test_refusals(options, code, data):
    with refused(code) as error:
        poikilo.degree_days("example_weather", **{"base": 10} | options)
    assert data.items() <= error.value.data.items()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--base 50", "--unit F"),
        ("--base 10 --method single-sin", "Did you mean single-sine?"),
        ("--base 10 --target 1,250", "one sum or two"),
        ("--base 10 --target flight=250,5", "one sum or two"),
        ("--base 10 --target a=1 --target a=2", "Two targets"),
    ],
)
def test_the_terminal_explains_its_flags(run, flags, message):
    assert message in run("degree-days", "--weather", "example_weather", *flags.split(), status=2).err


@pytest.mark.parametrize("header", ["Air min,Air max", "Daily Low Temp,Daily High Temp", "AirTC_Min,AirTC_Max"])
def test_other_names_for_the_extremes(table, header):
    weather = table(f"Date,{header},RH min,RH max / 2023-06-01,15.5,24.5,30,90 / 2023-06-02,15.5,26.5,35,95")
    assert totals(poikilo.degree_days(weather, base=10)) == pytest.approx([21])


def test_the_command_writes_a_folder_that_loads_to_the_same_report(run, tmp_path):
    daily().to_csv(tmp_path / "orchard.csv", index=False)
    out = run(
        "degree-days",
        "--weather",
        "orchard.csv",
        "--base",
        10,
        "--start",
        "2023-01-01",
        "--target",
        "$x^$ <b>, late=45",
    ).out
    assert "on 2023-01-05" in out and "running_total.csv" in out
    folder = tmp_path / "orchard_degree-days_results"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>, late" not in page and "&lt;b&gt;, late" in page
    again = pickle.loads(pickle.dumps(poikilo.load(folder))).save(tmp_path / "again")
    assert (again / "report.html").read_text(encoding="utf-8") == page
