"""Files as databases and loggers write them. The values are made up."""

import pandas as pd
import pytest

import poikilo
from helpers import offered

VECTRAITS = (
    "Id,DatasetID,OriginalTraitName,OriginalTraitValue,OriginalTraitUnit,OriginalErrorPos,OriginalErrorNeg,"
    "OriginalErrorUnit,AmbientTemp,Interactor1,Interactor1Stage,Interactor1Number,Interactor1Temp,Interactor1TempUnit"
    " / 1,7,development time,20.5,days,0.5,0.5,SE,21,Aedes one,larva,30,20,Celsius"
    " / 2,7,development time,240,hours,24,24,SD,21,Aedes one,larva,28,86,Fahrenheit"
    " / 3,8,development time,18.5,days,1,2,95% CI,21,Aedes two,larva,25,20,Celsius"
)
MIXED = VECTRAITS + " / 4,9,wing length,3.1,mm,,,,21,Aedes one,adult,10,20,Celsius"


@pytest.mark.parametrize("case", [str, str.lower])
def test_vectraits_units_and_errors_go_row_by_row(read, case):
    found = read(case(VECTRAITS))
    assert found.shape == "rates"
    assert {role: found.values[role] for role in ("temperature", "time", "se", "sd", "n")} == {
        "temperature": [20, 30, 20],
        "time": [20.5, 10, 18.5],
        "se": [0.5, None, None],
        "sd": [None, 1, None],
        "n": [30, 28, 25],
    }
    assert found.assumed["errors-unused"].data == {"rows": [4]}


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        (VECTRAITS, ["Interactor1"]),
        (VECTRAITS.replace("two", "one"), ["DatasetID"]),
        (VECTRAITS.replace("3,8,development", "3,7,incubation").replace("two", "one"), ["OriginalTraitName"]),
    ],
)
def test_vectraits_curves_are_never_pooled(table, text, groups):
    estimates = poikilo.fit(table(text), model="polynomial:0", intervals="none").estimates
    assert list(estimates.columns[: estimates.columns.get_loc("temperature")]) == groups
    assert estimates[groups[0]].nunique() == 2


def test_vectraits_traits_of_different_kinds_must_be_chosen(read, refusal):
    assert offered(refusal(MIXED))[0] == {"where": {"trait": ["development time"]}}
    assert read(MIXED, where={"trait": "development time", "species": "Aedes two"}).values["time"] == [18.5]
    wings = read(MIXED, where={"trait": "wing length"})
    assert [wings.values[role] for role in ("value", "trait", "unit", "n")] == [[3.1], ["wing length"], ["mm"], [10]]
    assert read(MIXED, where={"trait": "wing length"}, cells="rate").values["rate"] == [3.1]


@pytest.mark.parametrize(
    ("trait", "unit", "shape", "role", "value"),
    [
        ("development rate", "day-1", "rates", "rate", 12),
        ("survival", "percent", "rates", "survival", 0.12),
        ("longevity", "days", "individuals", "time", 12),
    ],
)
def test_vectraits_kinds(read, trait, unit, shape, role, value):
    header = "OriginalTraitName,OriginalTraitValue,OriginalTraitUnit,Interactor1Temp,Interactor1Number"
    found = read(f"{header} / {trait},12,{unit},20,1")
    assert (found.shape, found.values[role]) == (shape, [value])


LOGGERS = {
    "hobo": '"Plot Title: pit" / "#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 2, SEN S/N: 2)","Host Connected (LGR)"'
    " / 1,05/13/24 11:00:00 AM,68.0, / 2,05/13/24 11:02:13 AM,,Logged / 3,05/13/24 01:00:00 PM,77.0,",
    "ibutton": "1-Wire/iButton Part Number: DS1921G-F5 / Mission Start:  Mon May 13 11:00:00 EDT 2024"
    " / Sample Rate:  Every 120 minute(s) / High Temperature Alarm:  80 °C / Low Temperature Alarm:  -15 °C / "
    " / Date/Time,Unit,Value / 5/13/24 11:00:00 AM,F,68 / 5/13/24 1:00:00 PM,F,77",
    "ibutton with a table of settings": "Part Number,DS1925L / Samples,2 / Rate,120 / Alarm,off / Delay,0"
    " / Date/Time,Unit,Value / 13/05/24 11:00:00,C,20 / 13/05/24 13:00:00,C,25",
    "tinytag": ",Time,1,2 / S/N,,61,61 / Type,,TGP-4500,TGP-4500 / Description,,Shed,Shed"
    " / Property,,Temperature,Humidity / 1,13/05/2024 11:00,20.000 °C,60 %RH / 2,13/05/2024 13:00,25.000 °C,55 %RH",
    "el-usb": "Shed,Time,Fahrenheit(°F),High Alarm,Low Alarm,dew point(°F),Serial Number"
    " / 1,2024-05-13 11:00:00,68,95,41,50,0001 / 2,2024-05-13 13:00:00,77,95,41,52",
    "date and clock": "Date;Time;Temp / 13.05.2024;11:00;20,0 / 13.05.2024;13:00;25,0",
    "date and hour": "Date,Hour,Temp / 20240513,1100,20 / 20240513,1300,25",
    "date in pieces": "Year,Month,Day,Hour,Temp / 2024,5,13,11,20 / 2024,5,13,13,25",
    "dates that lost their format": "time,temperature / 45425.45833333,20 / 45425.54166667,25",
}


@pytest.mark.parametrize("logger", LOGGERS)
def test_loggers(read, logger):
    found = read(LOGGERS[logger])
    assert found.shape == "weather"
    assert found.values["time"] == [pd.Timestamp("2024-05-13 11:00"), pd.Timestamp("2024-05-13 13:00")]
    assert found.values["temperature"] == [20, 25]


def test_a_loggers_events_are_counted(read):
    assert read(LOGGERS["hobo"]).dropped == {"a logger's event, with no reading": "4"}


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-99.9", "-888.88", "999.9"])
def test_a_code_for_no_reading_is_no_temperature(read, code):
    found = read(f"Date,Tmin (°F),Tmax (°F) / 2024-05-13,50,68 / 2024-05-14,{code},77")
    assert found.values["tmin"] == [10, None]
    assert found.warnings["code-as-no-reading"].data == {"column": "Tmin (°F)", "rows": [3]}
