"""Made-up weather in the layouts of services and loggers."""

import pandas as pd
import pytest

DAYS = [pd.Timestamp("2022-06-01"), pd.Timestamp("2022-06-02")]


@pytest.mark.parametrize(
    "text",
    [
        "STATION,NAME,DATE,PRCP,TMAX,TMIN / X1,Field,2022-06-01,0.12,86,59 / X1,Field,2022-06-02,0.00,77,50",
        "STATION,DATE,TMAX,TMAX_ATTRIBUTES,TMIN / X1,2022-06-01,  300,W,  150 / X1,2022-06-02,  250,W,  100",
        "X1,20220601,TMAX,300,,,W, / X1,20220601,TMIN,150,,,W, / X1,20220601,PRCP,0,,,W, / X1,20220602,TMAX,250,,,W,"
        " / X1,20220602,TMIN,100,,,W,",
        "Latitude: 35.9  Longitude: -84.2 / Tile: 11208 / Elevation: 319 meters / year,yday,prcp (mm/day),"
        "tmax (deg c),tmin (deg c) / 2022.0,152.0,0.0,30.0,15.0 / 2022.0,153.0,0.0,25.0,10.0",
        "time,temperature_2m_max (°C),temperature_2m_min (°C) / 2022-06-01,30,15 / 2022-06-02,25,10",
    ],
)
def test_daily_extremes(read, text):
    found = read(text)
    assert [found.values[role] for role in ("time", "tmax", "tmin")] == [DAYS, [30, 25], [15, 10]]
    assert not found.warnings


def test_a_quality_flag_among_the_attributes(read):
    found = read('STATION,DATE,TMAX,TMAX_ATTRIBUTES,TMIN / X,2022-06-01,300,"H,,W",150 / X,2022-06-02,550,",G,W",100')
    assert found.values["tmax"] == [30, None]


def test_a_table_of_ones_own_is_not_taken_for_noaas(read):
    found = read("Station,Date,Max,Min,DewP / Orchard,2022-06-01,30.5,15,9 / Orchard,2022-06-02,25,10,8")
    assert found.values["tmax"] == [30.5, 25]
    found = read("site,date,element,value (°F) / A,2022-01-01,TMAX,41 / A,2022-01-01,TMIN,23", shape="weather")
    assert found.values["temperature"] == [5, -5]


def test_ghcns_elements_are_tenths_however_cool(read):
    found = read(
        "X,20220601,TMAX,68,,,W, / X,20220601,TMIN,40,,,W, / X,20220602,TMAX,60,,,W, / X,20220602,TMIN,35,,,W,"
    )
    assert found.values["tmax"] == [6.8, 6]


def test_cold_tenths_are_not_taken_for_fahrenheit(read):
    found = read("STATION,DATE,TMAX,TMIN / X1,2022-01-01,89,6 / X1,2022-01-02,72,-11")
    assert found.values["tmin"] == [0.6, -1.1] and found.assumed["station-unit"].data == {"unit": "tenths"}


@pytest.mark.parametrize(
    "text",
    [
        "-BEGIN HEADER- / made up / -END HEADER- / YEAR,MO,DY,HR,T2M / 2022,6,1,0,20.5 / 2022,6,1,1,21.5",
        "Date,Time,CH 1 °C,CH 2 %RH / 2022-06-01,00:00,20.5,60 / 2022-06-01,01:00,21.5,61",
        "TOA5,site,CR1000 / TIMESTAMP,RECORD,AirTemp_Avg / TS,RN,Deg C / ,,Avg / 2022-06-01 00:00:00,1,20.5"
        " / 2022-06-01 01:00:00,2,21.5",
    ],
)
def test_readings(read, text):
    found = read(text)
    assert found.values["temperature"] == [20.5, 21.5]
    assert found.values["time"] == [DAYS[0], DAYS[0] + pd.Timedelta(hours=1)]


def test_two_channels_are_asked_about(refusal):
    first, second, _ = refusal("Date Time,CH 1 °C,CH 2 °C / 2022-06-01 00:00,20.5,9 / 2022-06-01 01:00,21.5,8").answers
    assert first.changes == {"columns": {"temperature": "CH 1 °C"}} and "20.5 to 21.5 °C" in first.gives
    assert second.changes == {"columns": {"temperature": "CH 2 °C"}} and "8.0 to 9.0 °C" in second.gives


def test_a_hot_summer_in_celsius_draws_no_caution(read):
    assert not read("STATION,DATE,TMAX,TMIN / X1,2022-07-13,44.0,30.0 / X1,2022-07-14,45.0,31.0").warnings


def test_a_loggers_dates_are_read_in_the_order_that_leaves_no_gap(read):
    found = read("time,temp / 06/01/2022 18:00,20 / 06/02/2022 00:00,18 / 06/02/2022 06:00,17")
    assert found.values["time"][1] == DAYS[1] and found.assumed["date-order"].data == {"order": "month-first"}


def test_a_frost_is_no_dropout(read):
    found = read(" / ".join(["time,temp", *(f"2022-01-01 0{i}:00,{t}" for i, t in enumerate([3, 1.5, 0, 0, -1, 2]))]))
    assert found.values["temperature"] == [3, 1.5, 0, 0, -1, 2] and not found.warnings


@pytest.mark.parametrize("text", ["year,doy,temp / 2021,365,9 / 2021,366,9", "time,temp / 2022-06-01 24:30,9"])
def test_a_moment_that_does_not_exist(refusal, text):
    assert refusal(text, shape="weather").code == "bad-cells"
