"""Exact times or checks, and blank times. All the data are simulated or made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import offered, refused, row, rows, values, verdicts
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


@pytest.mark.parametrize("model", ["linear", None])
def test_the_intervals_of_whole_days_hold_by_either_clock_and_the_estimates_stay(model):
    fits = {step: poikilo.fit(SHEETS / "whole_days.csv", model=model, check_interval=step) for step in (None, 0, 1)}
    unsaid, exact, checked = (row(fit, model or "degree-day", "degree_days") for fit in fits.values())
    assert unsaid.estimate == exact.estimate
    assert (exact.estimate, checked.estimate) == pytest.approx((56, 45), rel=0.08)  # the sheet's known values
    assert unsaid.lower < checked.estimate < exact.estimate < unsaid.upper
    assert unsaid.lower < exact.lower
    means = [rows(fit, "observed", "mean") for fit in fits.values()]
    assert means[0]["lower"].tolist() == pytest.approx((means[1]["lower"] - 0.5).tolist())
    note = how_timed(fits[None])
    assert note.level == "note" and offered(note) == [{"check_interval": 1}, {"check_interval": 0}]


def in_stages(seed=1, insects=150):
    """Days between the daily checks that found each moult, for stages of 60, 160 and 45 degree-days above 10 °C."""
    generator = np.random.default_rng(seed)
    temperature = np.repeat([15, 20, 25, 30], insects)
    days = np.array([[60], [160], [45]]) / (temperature - 10) * generator.lognormal(-0.01, 0.14, (3, len(temperature)))
    found = np.diff(np.ceil(days.cumsum(axis=0)), axis=0, prepend=0)
    return pd.DataFrame({"Temp": temperature, **dict(zip(("Egg", "Larva", "Pupa"), found, strict=True))})


def test_only_the_times_from_the_start_move_with_the_checks():
    wide = in_stages()
    long = wide.melt("Temp", var_name="stage", value_name="days")
    for table in (wide, long):
        fit = poikilo.fit(table, check_interval=1, model="informed", **QUICK)
        assert values(fit, "degree-day", "degree_days")[:3] == pytest.approx([60, 160, 45], rel=0.04)
        stage = fit.estimates["stage"].unique()[2]
        alone = poikilo.fit(table, where={"stage": stage}, check_interval=1, model="informed", **QUICK)
        assert values(alone, "observed", "mean") == pytest.approx(wide.groupby("Temp")["Pupa"].mean().tolist())
    means = rows(poikilo.fit(wide, check_interval=1, **QUICK), "observed", "mean", temperature=20)["estimate"]
    assert means.iloc[:3].sum() == pytest.approx(means.iloc[3])


def test_a_later_stage_is_no_less_sure_for_its_whole_days():
    unsaid, exact = (poikilo.fit(in_stages(), where={"stage": "pupa"}, check_interval=step) for step in (None, 0))
    pd.testing.assert_frame_equal(unsaid.estimates, exact.estimates)


def test_zero_confirms_exact_times(run):
    plain, confirmed = (
        poikilo.fit(SHEETS / "whole_days.csv", model="linear", check_interval=interval, **QUICK)
        for interval in (None, 0)
    )
    pd.testing.assert_series_equal(plain.estimates["estimate"], confirmed.estimates["estimate"], check_exact=True)
    assert (how_timed(confirmed).level, how_timed(confirmed).data) == ("note", {"exact": True})
    flags = ["--model", "linear", "--no-report", "--intervals", "none", "--check-interval"]
    assert "--check-interval" not in run("fit", SHEETS / "whole_days.csv", *flags, 0).out
    with refused("out-of-range") as error:
        poikilo.fit(SHEETS / "whole_days.csv", check_interval=-1)
    assert error.value.data["option"] == "check_interval"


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
