"""Seasons against an independent simulation, against `simulate`, and against sums that can be done by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import codes, refused, row, rows, simulated_insects, values, verdicts

TIMES = ("t05", "t50", "t95")
# Base (°C), degree-days, and SD/mean of a simulated insect.
STAGES = {"egg": (8, 60, 0.10), "larva": (11, 180, 0.25), "pupa": (9, 110, 0.15)}
AT_20 = {"egg": 5.0, "larva": 20.0, "pupa": 10.0}
TESTED = np.array([12.0, 16, 20, 24, 28, 32])


def means(survival=None):
    frames = []
    for stage, (base, total, cv) in STAGES.items():
        days = total / (TESTED - base)
        frames.append(pd.DataFrame({"stage": stage, "temperature": TESTED, "time": days, "sd": cv * days, "n": 40}))
        if survival:
            frames[-1]["survival"] = survival
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def exact():
    return poikilo.fit(means(), model="linear", intervals="none")


def steady(fit, **options):
    """At 20 °C, where a generation takes 35 days, with insects all alike."""
    return poikilo.phenology(fit, **{"sinusoid": (20, 0), "days": 200, "cv": 0} | options)


def day(season, generation, stage, quantity="t50"):
    return row(season, "phenology", quantity, generation=str(generation), stage=stage).estimate


def hourly_weather():
    hour = np.arange(300 * 24)
    spells = np.repeat(np.random.default_rng(5).normal(0, 2.5, 60), 5 * 24)
    celsius = 12 + 13 * np.sin(np.pi * hour / len(hour)) + 6 * np.sin(2 * np.pi * hour / 24) + spells
    return pd.DataFrame({"time": pd.date_range("2024-03-01", periods=len(hour), freq="h"), "temperature": celsius})


def one_by_one(celsius, generations, count=100_000):
    """Hour by hour, each insect gathers degree-days towards a random need of its own. It uses nothing of poikilo's."""
    generator = np.random.default_rng(7)
    stages = [*STAGES.values(), (10, 50, 0.15), (10, 120, 0.15)]  # and then pre-oviposition, and the period of laying
    bases, totals, cvs = np.array(stages * generations + [(99, 1e9, 0.1)], dtype=float).T
    sigmas = np.sqrt(np.log(1 + cvs**2))

    def need(passage):
        drawn = totals[passage] * generator.lognormal(-(sigmas[passage] ** 2) / 2, sigmas[passage])
        return np.where(passage % 5 == 4, drawn * generator.random(len(passage)), drawn)

    passage = np.zeros(count, dtype=int)
    wanting = need(passage)
    base = bases[passage]
    left = np.full((len(bases), count), np.inf)
    for hour, now in enumerate((celsius[1:] + celsius[:-1]) / 2):
        wanting -= np.maximum(now - base, 0) / 24
        done = np.flatnonzero(wanting <= 0)
        share_left = -wanting[done] * 24 / np.maximum(now - base[done], 1e-9)
        left[passage[done], done] = (hour + 1 - np.minimum(share_left, 1)) / 24
        passage[done] += 1
        wanting[done] += need(passage[done])
        base[done] = bases[passage[done]]
        if hour % 240 == 0 and (passage == len(bases) - 1).mean() > 0.96:
            break
    return left[:-1]


def test_three_generations_agree_with_a_simulation_of_100_000_insects(exact):
    weather = hourly_weather()
    adults = {"pre-oviposition": (50, 10), "oviposition": (120, 10)}
    season = poikilo.phenology(exact, weather=weather, stage_degree_days=adults, generations=3)
    left = one_by_one(weather["temperature"].to_numpy(), generations=3)
    ours = np.array([values(season, "phenology", quantity) for quantity in TIMES])
    theirs = np.quantile(left, [0.05, 0.5, 0.95], axis=1, method="inverted_cdf")
    assert ours.shape == (3, 15) and np.abs(ours - theirs).max() < 1
    shares = season.table("shares").query("day == 100").set_index("stage")["share"]
    in_stage = np.bincount((left <= 100).sum(axis=0) % 5) / left.shape[1]
    assert shares.to_numpy()[:5] == pytest.approx(in_stage, abs=0.01)


def test_one_stage_agrees_with_simulate():
    fit = poikilo.fit(simulated_insects(), draws=400)
    setting = {"weather": "example_weather", "start": "2025-04-10", "days": 60, "microclimate": (1, 1)}
    season, cohort = poikilo.phenology(fit, **setting), poikilo.simulate(fit, **setting)
    for quantity in (*TIMES, "mean_time"):
        found, wanted = row(season, "phenology", quantity, generation="1"), row(cohort, "simulation", quantity)
        assert found.estimate == pytest.approx(wanted.estimate, abs=0.02)
        # The two draw their own errors of the shape.
        assert (found.lower, found.upper) == pytest.approx((wanted.lower, wanted.upper), abs=0.3)


def test_generations_are_whole_cycles_and_the_last_is_cut_short(exact):
    season = steady(exact, stage_days={"pre-oviposition": 5}, days=130)
    assert values(season, "phenology", "generations") == pytest.approx([130 / 40])
    assert values(season, "phenology", "t50", stage="pupa") == pytest.approx([35, 75, 115])
    assert "open-cycle" not in set(season.verdicts["code"])
    short = steady(exact, days=30)
    late = row(short, "phenology", "t50", stage="pupa")
    assert np.isnan(late.estimate) and "series-ended" in late.flags
    assert verdicts(short, "series-ended")[0].data["stage"] == "pupa"


def test_the_spread_comes_from_the_tables_sds(exact):
    season = steady(exact, cv=None, stages=["larva"])
    sigma = np.sqrt(np.log(1 + 0.25**2))
    wanted = stats.lognorm.ppf([0.05, 0.5, 0.95], sigma, scale=20 * np.exp(-(sigma**2) / 2))
    assert [day(season, 1, "larva", quantity) for quantity in TIMES] == pytest.approx(wanted, abs=0.01)
    bare = poikilo.fit(means().drop(columns=["sd", "n"]), model="linear", intervals="none")
    assert "assumed-spread" in codes(steady(bare, cv=None), "warning")


def test_days_given_at_a_temperature_follow_the_fitted_stages(exact):
    at_26 = 60 / 18 + 180 / 15 + 110 / 17
    season = steady(exact, stage_days={"pre-oviposition": (4, 26)})
    assert day(season, 1, "pre-oviposition") - 35 == pytest.approx(4 * 35 / at_26)


def test_a_start_from_a_stage_or_a_biofix(exact):
    assert day(steady(exact, start_stage="pupae"), 2, "egg") == pytest.approx(15)
    biofix = steady(exact, start_stage="adult", stage_days={"pre-oviposition": 3, "oviposition": 10})
    assert [day(biofix, 0, "oviposition", quantity) for quantity in TIMES] == pytest.approx([3.5, 8, 12.5], abs=0.02)
    assert day(biofix, 1, "pupa") == pytest.approx(43, abs=0.02)


def test_catches_are_spread_over_the_days_since_the_last_check(exact):
    catches = pd.DataFrame({"Date": pd.date_range("2025-05-01", periods=5, freq="7D"), "Moths": [0, 0, 10, 30, 0]})
    season = steady(exact, catches=catches)
    wanted = 35 + np.array([7 * 0.05 / 0.25, 7 + 7 * 0.25 / 0.75, 7 + 7 * 0.7 / 0.75])
    assert [day(season, 1, "pupa", quantity) for quantity in TIMES] == pytest.approx(wanted, abs=0.01)
    assert season.table("dates").query("stage == 'pupa'")["date"].iloc[0] == "2025-06-13"
    traps = catches[["Date"]].assign(**{"Trap A": [0, 0, 20, 30, 0], "Trap B": [0, 0, 0, None, 0]})
    assert day(steady(exact, catches=traps), 1, "pupa") == pytest.approx(wanted[1], abs=0.01)
    rising = pd.DataFrame({"Date": pd.date_range("2025-05-01", periods=8, freq="2D"), "Moths": np.arange(1, 9) * 5})
    with refused("catch-never-falls") as caught:
        steady(exact, catches=rising)
    as_total = steady(exact, catches=rising, **caught.value.answers[0].changes)
    assert day(as_total, 1, "pupa") == day(steady(exact, catches=rising.assign(Moths=5)), 1, "pupa")
    long = pd.DataFrame({"date": pd.date_range("2025-05-01", periods=12, freq="7D"), "catch": 5})
    assert "catches" in codes(steady(exact, catches=long), "warning")


def test_the_laying_schedule_of_each_kind_of_life_table(exact):
    eggs = [0, 0, 0, 0, 10, 10, 0]  # on the fifth and the sixth day of adult life
    cage = pd.DataFrame({"temperature": 20, "day": range(1, 8), "alive": [5] * 6 + [0], "eggs": eggs})
    from_egg = pd.DataFrame({"temperature": 20, "age": np.arange(42) + 0.5, "lx": 1.0, "mx": [0] * 35 + eggs})
    added = pd.DataFrame({"temperature": 20, "adult age": np.arange(7) + 0.5, "lx": 1.0, "mx": eggs})
    tables = [poikilo.lifetable(cage), poikilo.lifetable(from_egg), poikilo.lifetable(added, development_days=30)]
    for table in tables:
        season = steady(exact, lifetable=table)
        assert [day(season, 1, "oviposition", q) for q in TIMES] == pytest.approx([39.1, 40, 40.9], abs=0.02)
    sheet = pd.DataFrame({"ID": [1, 2, 3], "Egg": 5, "Larva": 20, "Pupa": 10, "Adult": 7, "Sex": ["F", "F", "M"]})
    sheet = sheet.assign(**{f"day {i + 1}": [laid, laid, None] for i, laid in enumerate(eggs)})
    assert day(steady(exact, lifetable=poikilo.lifetable(sheet, intervals="none")), 1, "oviposition") == pytest.approx(
        40, abs=0.02
    )


@pytest.mark.parametrize(
    ("latitude", "start", "wakes"), [(45, "2025-07-01", "2026-03-20"), (-45, "2025-12-26", "2026-09-22")]
)
def test_short_days_hold_the_sensitive_stage_until_spring(exact, latitude, start, wakes):
    """Pupation on day 25 and day 60 comes before the equinox, and on day 95 after it."""
    season = steady(exact, start=start, days=320, critical_day_length=12.15, latitude=latitude)
    assert values(season, "phenology", "diapause")[:3] == [0, 0, 1]
    assert day(season, 2, "pupa") == pytest.approx(70)
    assert day(season, 3, "pupa") == pytest.approx((pd.Timestamp(wakes) - pd.Timestamp(start)).days + 10.5, abs=1.5)
    assert season.table("shares").query("day == 150 and share > 0")["stage"].tolist() == ["in diapause"]


def test_survival_is_that_of_the_daily_mean_and_multiplies_through_the_stages():
    fit = poikilo.fit(
        means(survival=[0.3, 0.7, 0.9, 0.9, 0.6, 0.1]).query("stage != 'pupa'"), model="informed", draws=200
    )
    egg, larva = (fit.model("viability", group={"stage": stage}).survival([27]).item() for stage in ("egg", "larva"))
    season = steady(fit, sinusoid=(27, 5), days=40, cv=0.1)
    assert day(season, 1, "egg", "survival") == pytest.approx(egg, abs=0.002)
    both = row(season, "phenology", "cumulative_survival", generation="2", stage="larva")
    assert both.estimate == pytest.approx(egg * larva, abs=0.002) and both.lower < both.estimate < both.upper
    assert "few-survive" in codes(steady(fit, sinusoid=(33, 0), days=20), "warning")


def test_errors_are_in_days_for_dates_and_for_cohorts(exact):
    seen = pd.DataFrame({"stage": ["adult", "egg", "adult"], "date": ["2025-07-12", "2025-05-05", "2025-06-07"]})
    season = steady(exact, start="2025-05-01", observed=seen)
    assert season.table("observed")["error"].tolist() == pytest.approx([2.5, -0.5, 2.5])
    assert values(season, "observed-minus-predicted", "mean_error") == pytest.approx([1.5])
    cohorts = pd.DataFrame({"start": ["2025-05-01", "2025-08-25"], "time": [34, 105]})
    season = steady(exact, observed=cohorts)
    assert season.table("observed")["error"].tolist() == pytest.approx([-1, 70])
    assert verdicts(season, "observed")[0].data["mean_absolute_error"] == pytest.approx(35.5, abs=0.05)


@pytest.mark.parametrize(("missing", "days"), [(10, 300), (40, 61)])
def test_a_long_gap_in_the_weather_is_named(exact, missing, days):
    weather = hourly_weather()
    season = poikilo.phenology(exact, weather=weather.drop(range(61 * 24, (61 + missing) * 24)))
    (gap,) = verdicts(season, "gaps")
    assert gap.data["longest"] == pytest.approx(missing) and gap.data["opens"].startswith("2024-05-01")
    assert values(season, "phenology", "season_days") == pytest.approx([days], abs=0.1)
    assert "gaps" not in row(season, "phenology", "t50", generation="1", stage="egg").flags


def test_dates_after_a_winter_draw_one_caution(exact):
    season = poikilo.phenology(exact, sinusoid=(13, 13, 365), stage_days={"pre-oviposition": (5, 20)}, days=500)
    cautions = season.verdicts.query("level == 'warning'")
    assert cautions["code"].tolist() == ["winter"]
    flags = rows(season, "phenology", "t50", stage="pupa")["flags"].str.contains("after-winter")
    assert flags.any() and not flags.iloc[0]


@pytest.fixture(scope="module")
def rueda():
    return poikilo.fit("rueda1990_tables1_2", where={"species": "Culex quinquefasciatus"}, model="informed", draws=400)


def test_ruedas_instars_add_up_to_the_printed_total_with_as_wide_an_interval(rueda):
    """The stages shared their incubators, so their errors must not cancel."""
    chained, total = (
        row(steady(rueda, sinusoid=(27, 0), days=12, cv=None, stages=stages), "phenology", "mean_time", stage=stage)
        for stages, stage in (((), "pupa"), ("total", "total"))
    )
    assert chained.estimate == pytest.approx(total.estimate, rel=0.04)
    assert 0.85 < (chained.upper - chained.lower) / (total.upper - total.lower) < 1.4


def test_a_season_is_the_same_after_pickling_and_after_saving(rueda, tmp_path):
    season = poikilo.phenology(
        rueda, weather="example_weather", start="2025-08-01", critical_day_length=12, latitude=35, generations=8
    )
    assert "half of the first generation are adults by 2025-08-08" in " ".join(repr(season).split())
    assert repr(pickle.loads(pickle.dumps(season))) == repr(season)
    assert repr(poikilo.load(season.save(tmp_path / "season", report=False))) == repr(season)


@pytest.mark.slow
def test_two_commands_take_ruedas_instars_to_a_season(run, tmp_path):
    fitted = run("fit", "rueda1990_instars", "--model", "informed", "--draws", 200, "--no-report")
    shown = run(
        *("phenology", "rueda1990_instars_results", "--weather", "example_weather", "--start", "2025-05-01"),
        *("--days", 60, "--stage-days", "egg=2@29", "--stage-days", "pre-oviposition=10"),
    )
    assert not fitted.err and not shown.err
    assert "half of the first generation are adults by 2025-05-1" in shown.out and "three times as long" in shown.out
    folder = tmp_path / "rueda1990_instars_phenology_results"
    assert pd.read_csv(folder / "summary.csv").query("quantity == 't50' and stage == 'pupa'")["generation"].max() == 3
    assert (folder / "figures/stages.png").exists() and (folder / "figures/generations.png").exists()
