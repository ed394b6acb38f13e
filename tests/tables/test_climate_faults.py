"""Made-up weather and climate in the forms that services give. Most hold one simulated year, with a known sum."""

from pathlib import Path

import pandas as pd
import pytest

import poikilo
from helpers import offered, refused, values

CLIMATE = Path(__file__).parents[1] / "fixtures" / "climate"


def summed(name, **options):
    result = poikilo.degree_days(CLIMATE / name, base=10, target=300, **options)
    return values(result, "degree-day", "degree_days")[0], result.table("targets")["date"].item()


@pytest.mark.parametrize(
    ("name", "total", "date"),
    [
        ("agera5.csv", 2034.2, "2023-05-18"),
        ("d1904_general.xlsx", 2034.2, "2023-05-18"),
        ("dst_daily.csv", 2034.2, "2023-05-18"),
        ("ghcn_qflag.csv", 2034.2, "2023-05-18"),
        ("ghcn_rain_first.csv", 2034.2, "2023-05-18"),
        ("gsod_winter.csv", 0, ""),
        ("hobo_ymd.csv", 402.9, "2023-06-13"),
        ("openmeteo_both.csv", 402.9, "2023-06-13"),
        ("openmeteo_unix.csv", 402.9, "2023-06-13"),
    ],
)
def test_weather(name, total, date):
    assert summed(name) == (pytest.approx(total, abs=0.05), date)


def test_a_flagged_minimum_above_its_maximum_costs_only_that_day():
    assert summed("ghcn_inconsistent.csv") == (pytest.approx(2034.2, abs=3), "2023-05-18")


def test_the_daily_table_of_open_meteo_can_be_asked_for():
    columns = {"tmin": "temperature_2m_min", "tmax": "temperature_2m_max"}
    assert len(poikilo.read(CLIMATE / "openmeteo_both.csv", columns=columns)) == 56


def test_the_letters_of_one_zone_change_nothing():
    plain = pd.read_csv(CLIMATE / "zone_letters.csv").replace(" EDT", "", regex=True)
    assert summed("zone_letters.csv")[0] == values(poikilo.degree_days(plain, base=10), "degree-day", "degree_days")[0]


def test_one_year_of_a_long_record():
    days = pd.read_csv(CLIMATE / "weather_52_years.csv").query("date.str.startswith('2010')")
    total, _ = summed("weather_52_years.csv", start="2010-01-01", end="2010-12-31", method="average")
    assert total == pytest.approx(((days["tmin"] + days["tmax"]) / 2 - 10).clip(lower=0).sum())


@pytest.mark.parametrize(
    ("name", "code", "answers"),
    [
        ("tenths_or_fahrenheit.csv", "unclear-unit", [{"temperature_unit": "F"}, {"temperature_unit": "tenths"}]),
        ("tmin_equals_tmax.csv", "unclear-extremes", [{"columns": {"temperature": "tmax"}}]),
        ("monthly_means.csv", "monthly-weather", []),
    ],
)
def test_what_is_unclear_gives_no_sum(name, code, answers):
    with refused(code) as caught:
        summed(name)
    assert offered(caught.value) == answers


def test_cool_tenths_once_they_are_settled():
    assert summed("tenths_or_fahrenheit.csv", temperature_unit="tenths")[0] < 0.1


def test_monthly_means_with_dates_give_no_sum_either():
    months = pd.read_csv(CLIMATE / "monthly_means.csv")
    with refused("monthly-weather"):
        poikilo.degree_days(months.assign(day=15), base=10)


@pytest.mark.parametrize(
    ("name", "cells", "day"),
    [
        ("calendar_utc", 12, 138),
        ("cdo_ydaymean_north", 12, 138),
        ("dateline", 12, 138),
        ("era5_hourly", 12, 138),
        ("fill_F", 6, 138),
        ("gdal_translate", 12, 138),
        ("valid_range", 6, 138),
    ],
)
def test_daily_grids(name, cells, day, tmp_path):
    result = poikilo.risk_map(climate=CLIMATE / name, base=10, target=300)
    assert int(result.dataset["degree_days"].count()) == cells
    assert float(result.dataset["degree_days"].mean()) == pytest.approx(2077, abs=1)
    assert float(result.dataset["first_emergence"].mean()) == day
    assert (result.save(tmp_path, report=False) / "geotiff/degree_days.tif").exists()


@pytest.mark.parametrize(
    ("name", "start", "date"),
    [
        ("cdo_ymonmean_south", "2015-07-01", "2015-11-16"),
        ("season_stack", "2014-07-01", "2014-11-17"),
        ("chelsa12", "2015-01-01", "2015-05-18"),
        ("iri_cru", "2015-01-01", "2015-05-19"),
    ],
)
def test_months_and_southern_seasons(name, start, date):
    layers = poikilo.risk_map(climate=CLIMATE / name, base=10, target=300).dataset
    assert float(layers["first_emergence"].mean()) == len(pd.date_range(start, date))
    assert float(layers["degree_days"].mean()) == pytest.approx(2077, rel=0.01)


def test_one_hours_extremes_are_not_the_days():
    with refused("too-few-hours"):
        poikilo.risk_map(climate=CLIMATE / "era5_mx2t_noon", base=10)
