"""Exact times or checks, and blank times. All the data are simulated or made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import offered, refused, row, verdicts
from poikilo.times.records import grid_step

SHEETS = Path(__file__).parents[1] / "fixtures/sheets"
QUICK = {"intervals": "none", "distribution": "lognormal"}


def how_timed(fit):
    (verdict,) = verdicts(fit, "how-timed")
    return verdict


def assumed(fit):
    """The facts of each thing that was assumed of the records."""
    return {verdict.data["about"]: verdict.data for verdict in verdicts(fit, "records")}


@pytest.mark.parametrize(
    ("days", "step"),
    [
        ([3, 4, 9], 1),
        ([10, 12], 1),
        ([7, 14, 21], 7),
        ([3, 5, 7, 9, 11, 13], 2),
        ([2, 2.5, 4], 0.5),
        ([1.33, 1.67, 2, 3], 1 / 3),
        ([4.5, 5.5, 6.5], None),
        ([2.1, 2.4, 3.3], None),
        ([], None),
    ],
)
def test_the_step_of_the_checks(days, step):
    assert grid_step(np.array(days, dtype=float)) == step


@pytest.mark.parametrize(("model", "summary"), [("linear", "mean"), (None, "mean"), (None, "median")])
def test_whole_days_get_degree_days_both_ways(model, summary):
    exact, checked = (
        poikilo.fit(SHEETS / "whole_days.csv", model=model, summary=summary, check_interval=interval, **QUICK)
        for interval in (None, 1)
    )
    caution = how_timed(exact)
    assert caution.level == "warning" and offered(caution) == [{"check_interval": 1}, {"check_interval": 0}]
    said_exact, said_checked = caution.data["degree_days"]
    truth = [row(fit if model else fit.summary, model or "degree-day", "degree_days") for fit in (exact, checked)]
    assert said_exact == pytest.approx(truth[0].estimate, abs=0.05)
    assert said_checked == pytest.approx(truth[1].estimate, rel=0.05)
    assert (said_exact, said_checked) == pytest.approx((56, 45), rel=0.08)  # the sheet's known values
    assert how_timed(checked).level == "note" and not how_timed(checked).data["exact"]


def test_zero_confirms_exact_times(run):
    plain, confirmed = (
        poikilo.fit(SHEETS / "whole_days.csv", model="linear", check_interval=interval, **QUICK)
        for interval in (None, 0)
    )
    pd.testing.assert_frame_equal(plain.estimates, confirmed.estimates, check_exact=True)
    assert (how_timed(confirmed).level, how_timed(confirmed).data) == ("note", {"exact": True})
    flags = ["--model", "linear", "--no-report", "--intervals", "none", "--check-interval"]
    assert "--check-interval" not in run("fit", SHEETS / "whole_days.csv", *flags, 0).out
    with refused("out-of-range") as error:
        poikilo.fit(SHEETS / "whole_days.csv", check_interval=-1)
    assert error.value.data["option"] == "check_interval"


def test_one_caution_names_the_time_that_changes_most():
    frame = pd.DataFrame({"id": range(4), "temperature": 25, "egg": [2, 3, 3, 4], "larva": [30, 31, 35, 36]})
    data = how_timed(poikilo.fit(frame, **QUICK)).data
    assert (data["changes_most"], data["temperature"]) == ("egg", 25)
    assert data["days"] == pytest.approx([3, 2.5], abs=0.05)
    assert how_timed(poikilo.fit(frame.drop(columns="egg"), **QUICK)).level == "note"  # half a day in 33


def test_insects_alive_with_no_time_are_asked_about():
    frame = pd.read_csv(SHEETS / "alive_no_time.csv")
    _, _, median = stats.lognorm.fit(stats.CensoredData(frame["days"].dropna(), right=[15] * 18), floc=0)
    with refused("alive-no-time") as caught:
        poikilo.fit(frame, **QUICK)
    assert caught.value.data == {"insects": 18}
    for last_seen in ("last", 15):
        fit = poikilo.fit(frame, last_seen=last_seen, distribution="lognormal", intervals="none")
        assert row(fit, "lognormal", "median").estimate == pytest.approx(median, rel=1e-3)
    escaped = poikilo.fit(frame.replace("alive", "escaped"), **QUICK)
    assert not verdicts(escaped, "alive-no-time") and assumed(escaped)["lost"]["insects"] == 18


def test_an_insect_with_blank_stages_is_counted_once():
    wide = pd.DataFrame({"id": range(5), "temperature": 25, "egg": [2, 3, 2, 3, None], "larva": [7, 8, 9, None, None]})
    assert assumed(poikilo.fit(wide, **QUICK))["blank-times"]["insects"] == 2
    wide["status"] = ["emerged"] * 3 + ["alive", "dead"]
    long = wide.melt(["id", "temperature", "status"], var_name="stage", value_name="time")
    long = long.drop(index=9).assign(status=lambda rows: rows["status"].where(rows["time"].isna(), "completed"))
    for frame in (wide, long):
        with refused("alive-no-time") as caught:
            poikilo.fit(frame, **QUICK)
        assert caught.value.data["insects"] == 1


def test_bounds_are_checks_and_their_blanks_are_explained(table):
    fit = poikilo.fit(table("temperature,lower,upper / 25,,2 / 25,2,4 / 25,4,6 / 25,6,"), **QUICK)
    assert not how_timed(fit).data["exact"]
    assert {"blank-lower", "blank-upper"} <= assumed(fit).keys()
