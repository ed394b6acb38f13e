"""However dates are spelled, a column is read in one order, or that order is asked for."""

import pandas as pd
import pytest

import poikilo
from helpers import bad_cells, offered, refused

DAYS = pd.date_range("2023-04-25", periods=40)
HOURS = pd.date_range("2023-05-03 20:00", periods=30, freq="h")


def times(texts, **options):
    frame = pd.DataFrame({"time": list(texts), "temperature": 20.5})
    return poikilo.read(frame, shape="weather", **options)["time"].tolist()


def orders_asked(texts):
    with refused("unclear-dates") as asked:
        times(texts)
    return {answer["dates"] for answer in offered(asked.value)}


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d"),
        *("%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%Y-%b-%d"),
    ],
)
def test_spellings_of_days(form):
    assert times(DAYS.strftime(form)) == DAYS.tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M +05:30", "%Y-%m-%d %H:%M CEST"),
        *("%m/%d/%y %I:%M:%S %p", "%d.%m.%Y, %H:%M", "%y/%m/%d %H:%M", "%d %b %Y %I:%M%p", "%Y-%m-%d %H:%M GMT-4"),
        *("%Y%m%d%H", "%Y%m%d%H%M", "%Y-%m-%d %H:%M PDT", "%Y-%m-%d %H:%M AEST", "%Y-%m-%d %I:%M %p PST"),
    ],
)
def test_spellings_of_moments(form):
    assert times(HOURS.strftime(form)) == HOURS.tolist()


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_unix_time(unit):
    assert times(HOURS.as_unit(unit).astype("int64")) == HOURS.tolist()


def test_ten_figures_of_a_calendar_are_not_unix_time():
    with pytest.raises(poikilo.InputError):
        times(HOURS.strftime("%y%m%d%H%M"))
    later = pd.date_range("2031-01-01", periods=2000, freq="h")  # some of which look like 1925-01-02 08:00
    assert times(later.as_unit("s").astype("int64")) == later.tolist()


def test_local_midnights_in_unix_time_keep_their_days():
    local = pd.date_range("2023-03-20", periods=14, tz="Europe/London")
    assert times(local.as_unit("s").astype("int64")) == local.tz_localize(None).tolist()


def test_true_dates_among_typed_ones():
    assert times(["2023-05-11", "13/05/2023", "May 14th, 2023", "45061", "2023-05-15 24:00"]) == [
        pd.Timestamp(2023, 5, day) for day in (11, 13, 14, 15, 16)
    ]


@pytest.mark.parametrize("zone", ["%z", " %Z"])
@pytest.mark.parametrize("start", ["2023-03-11", "2023-11-04"])
def test_a_change_of_the_clocks_skips_no_hour_and_moves_no_day(zone, start):
    for step in ("h", "D"):
        local = pd.date_range(start, periods=48, freq=step, tz="America/New_York")
        assert times(local.strftime(f"%Y-%m-%d %H:%M{zone}")) == pd.date_range(start, periods=48, freq=step).tolist()


def test_an_order_that_the_dates_do_not_show_is_asked_for():
    assert orders_asked(["01/02/2024", "03/02/2024"]) == {"day-first", "month-first"}
    months = pd.date_range("2016-01-01", periods=36, freq="MS").strftime("%d/%m/%Y")
    assert orders_asked(months) == {"day-first", "month-first"}
    assert orders_asked(["23/05/03", "23/05/17", "23/06/02"]) == {"day-first", "year-first"}
    assert times(["23/05/03", "23/05/17"], dates="year-first") == [pd.Timestamp(2023, 5, day) for day in (3, 17)]


def test_a_day_that_does_not_exist_is_named_and_turns_no_order():
    with refused("bad-cells") as caught:
        times([*DAYS.strftime("%d/%m/%y"), "31/04/23"])
    assert bad_cells(caught.value) == [(str(len(DAYS)), "time")]
