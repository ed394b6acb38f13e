"""Each layer of a map, against the command that gives it for one place's weather. The climate is simulated."""

import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import poikilo
from helpers import briere, facts, refused, row, verdicts
from poikilo.grids.example import example_grid, simulated_grid
from poikilo.report.formats import folder as folders

STAND_INS = {"stage_days": {"egg": (2, 29), "pre-oviposition": (10, 23)}}


@pytest.fixture(scope="module")
def transect():
    """Four years of ten cells, from the warm coast to the summit."""
    return example_grid().isel(lat=slice(5, 25, 2), lon=[22]).round(2)


@pytest.fixture(scope="module")
def one_stage():
    temperature = np.array([9, 14, 19, 24, 29, 33, 36])
    days = np.where((temperature > 9) & (temperature < 36), 1 / briere(temperature + 1e-9), np.nan)
    table = pd.DataFrame({"temperature": temperature, "days": days, "survival": [0, 0.6, 0.9, 0.9, 0.85, 0.4, 0]})
    return poikilo.fit(table, model="informed", draws=1000)


def weather_of(climate, cell, first="2021-01-01", last="2021-12-31"):
    return climate.isel(lat=cell, lon=0).sel(time=slice(first, last)).to_dataframe()[["tmin", "tmax"]].reset_index()


def through_each_day(weather):
    wave = np.cos(2 * np.pi * (np.arange(48) + 0.5) / 48)
    return ((weather["tmin"] + weather["tmax"]).to_numpy() + np.outer(wave, weather["tmax"] - weather["tmin"])) / 2


def cell_of(result, cell):
    return {name: float(values[cell, 0]) for name, values in result.dataset.items()}


def test_degree_days_are_those_of_the_command(transect):
    rule = {"base": 50, "cutoff": 86, "unit": "F", "method": "double-triangle", "cutoff_type": "vertical"}
    result = poikilo.risk_map(climate=transect, year=2021, target=700, **rule)
    for cell in range(10):
        alone = poikilo.degree_days(weather_of(transect, cell), target=700, **rule)
        total, found = row(alone, "degree-day", "degree_days").estimate, cell_of(result, cell)
        assert [found["degree_days"], found["generations"]] == pytest.approx([total, total / 700], rel=1e-4)
        assert found["first_emergence"] == np.ceil(row(alone, "degree-day", "days_to_target").estimate)


@pytest.mark.slow
def test_one_stage_agrees_with_simulate_limits_and_all(transect, one_stage):
    result = poikilo.risk_map(one_stage, climate=transect, year=2021, draws=1000)
    curve, (cold, warm) = one_stage.model("informed"), one_stage.model("viability").viable_range
    base = row(one_stage.summary, "degree-day", "t_base")
    for cell in range(10):
        weather, found = weather_of(transect, cell), cell_of(result, cell)
        days = row(poikilo.simulate(one_stage, weather=weather), "simulation", "mean_time")
        assert found["first_emergence"] == pytest.approx(days.estimate + 0.5, abs=0.55)  # the day that it falls on
        limits = [found["first_emergence_lower"], found["first_emergence_upper"]]
        assert limits == pytest.approx(np.ceil([days.lower, days.upper]), abs=1)

        felt = through_each_day(weather)
        not_too_hot = felt[:, felt.mean(axis=0) <= warm]
        assert found["generations"] == pytest.approx(curve.rate(not_too_hot).sum() / 48, rel=0.002)
        degrees, counts = np.unique(not_too_hot.round(1), return_counts=True)
        generations = np.quantile(curve.draws(degrees) @ counts / 48, [0.025, 0.975])
        assert [found["generations_lower"], found["generations_upper"]] == pytest.approx(generations, rel=0.01)
        assert found["establishment"] == pytest.approx(((felt >= cold) & (felt <= warm)).mean(), abs=0.002)
        assert found["establishment_lower"] < found["establishment"] <= found["establishment_upper"]
        outside = curve.rate(felt)[(felt < 14) | (felt > 33)].sum() / curve.rate(felt).sum()
        assert found["share_outside_range"] == pytest.approx(outside, abs=0.003)
        sums = [np.maximum(felt - at, 0).sum() / 48 for at in (base.estimate, base.upper, base.lower)]
        assert [found[f"degree_days{end}"] for end in ("", "_lower", "_upper")] == pytest.approx(sums, rel=0.01)


@pytest.mark.slow
def test_seven_stages_agree_with_phenology(transect):
    fit = poikilo.fit("rueda1990_instars", model="informed", draws=200)
    result = poikilo.risk_map(fit, climate=transect, year=2021, **STAND_INS)
    for cell in range(10):
        season = poikilo.phenology(fit, weather=weather_of(transect, cell), generations=1, draws=200, **STAND_INS)
        found, generations = cell_of(result, cell), row(season, "phenology", "generations")
        assert found["generations"] == pytest.approx(generations.estimate, rel=0.01)
        assert found["generations_lower"] == pytest.approx(generations.lower, rel=0.1)
        assert found["first_emergence"] == pytest.approx(
            row(season, "phenology", "mean_time", stage="pupa").estimate + 0.5, abs=1
        )


@pytest.mark.slow
def test_a_strain_agrees_with_simulate(transect):
    result = poikilo.risk_map("yang2009", climate=transect, year=2021)
    assert result.dataset["activity"].min() < 0 < result.dataset["activity"].max()
    for cell in range(0, 10, 3):
        run = poikilo.simulate("yang2009", weather=weather_of(transect, cell)).estimates.set_index("quantity")[
            "estimate"
        ]
        found = cell_of(result, cell)
        assert found["establishment"] == pytest.approx(run["share_q0_above_1"], abs=0.002)
        assert found["activity"] == pytest.approx(run["activity"], abs=0.02)
        assert found["generations"] == pytest.approx(run["generations"], rel=0.003)
        assert found["share_outside_range"] == pytest.approx(
            run[["share_below_range", "share_above_range"]].sum(), abs=0.002
        )


def test_at_one_temperature_activity_is_the_growth_of_a_sparse_population():
    steady = (
        example_grid()
        .isel(lat=[20], lon=[20])
        .sel(time="2021")
        .map(lambda array: xr.full_like(array, 17), keep_attrs=True)
    )
    after = [poikilo.simulate("yang2009", sinusoid=(17, 0), days=days, initial=(1e-60, 1e-60)) for days in (100, 465)]
    first, last = (row(run, "simulation", "final_females").estimate for run in after)
    assert poikilo.risk_map("yang2009", climate=steady).dataset["activity"].item() == pytest.approx(
        np.log10(last / first), rel=1e-3
    )


def test_years_give_a_mean_and_a_spread_and_a_change_shares_its_draws(transect, one_stage):
    each = [
        poikilo.risk_map(one_stage, climate=transect, year=year).dataset["generations"] for year in range(2021, 2025)
    ]
    result = poikilo.risk_map(one_stage, climate=transect, change_to="2023:2024")
    layers = result.dataset
    assert layers["generations"].to_numpy() == pytest.approx(np.mean(each[:2], axis=0), rel=1e-5)
    assert layers["generations_sd"].to_numpy() == pytest.approx(np.std(each[:2], axis=0, ddof=1), rel=1e-3)
    change = np.mean(each[2:], axis=0) - np.mean(each[:2], axis=0)
    assert layers["generations_change"].to_numpy() == pytest.approx(change, rel=1e-3)
    widths = [layers[f"{name}_upper"] - layers[f"{name}_lower"] for name in ("generations", "generations_change")]
    assert (layers["generations_change_lower"] > 0).all()
    assert (widths[1] < widths[0] / 4).all()
    assert row(result, "map", "generations_change").estimate == pytest.approx(change.mean(), rel=1e-3)
    same = poikilo.risk_map(one_stage, climate=transect, change_climate=transect).dataset
    assert not same[["generations_change_upper", "first_emergence_change_lower"]].to_dataarray().any()


def test_in_the_south_a_year_starts_in_july(transect):
    both = transect.assign_coords(lat=np.arange(-4.5, 5))
    result = poikilo.risk_map(climate=both, year=2021, base=10, target=300)
    for cell, dates in ((0, ("2021-07-01", "2022-06-30")), (9, ("2021-01-01", "2021-12-31"))):
        alone = poikilo.degree_days(weather_of(both, cell, *dates), base=10, target=300)
        assert cell_of(result, cell)["degree_days"] == pytest.approx(
            row(alone, "degree-day", "degree_days").estimate, rel=1e-4
        )
        assert cell_of(result, cell)["first_emergence"] == np.ceil(row(alone, "degree-day", "days_to_target").estimate)
    wrapped, calendar = (
        poikilo.risk_map(climate=both, year=2024, base=10, year_start=start) for start in ("july", "january")
    )
    assert wrapped.dataset["degree_days"].to_numpy() == pytest.approx(
        calendar.dataset["degree_days"].to_numpy(), rel=1e-5
    )
    assert {"wrapped": [2024]} in [note.data for note in verdicts(wrapped, "year-start")]
    assert "in 2021 to 2023" in repr(poikilo.risk_map(climate=both, base=10))
    change = poikilo.risk_map(climate=both, base=10, year=2023, change_to=2024)
    assert {"in_both_periods": 2024} in [verdict.data for verdict in verdicts(change, "year-start")]


def test_a_year_too_cold_for_a_generation_has_no_emergence(transect, one_stage, tmp_path):
    cold = transect.map(lambda array: array - 15, keep_attrs=True)
    result = poikilo.risk_map(one_stage, climate=cold, year=2021)
    layers = result.dataset
    assert (layers["first_emergence"].isnull() == (layers["generations"] < 1)).all()
    assert 0 < row(result, "map", "cells_with_no_emergence").estimate == (layers["generations"] < 1).sum() < 10


def test_an_unreached_limit_counts_only_what_is_known_to_be_viable(transect):
    fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, model="informed", draws=200)
    result = poikilo.risk_map(fit, climate=transect, year=2021)
    assert facts(result, "not-reached")["known_viable"]["viable_min"] == 16
    assert result.dataset["establishment"].min() < 0.2
    assert result.dataset["establishment_upper"].min() > 0.99
    # On the summit, warming adds more time above 8 °C than above 16, or above no limit at all.
    year = transect.sel(time="2021")
    change = poikilo.risk_map(fit, climate=year, change_climate=year.map(lambda t: t + 3, keep_attrs=True))
    felt = through_each_day(weather_of(year, 9))
    gains = [((felt + 3 >= limit).mean() - (felt >= limit).mean()) for limit in (16, 12, 8, 4)]
    assert cell_of(change, 9)["establishment_change_upper"] > 0.95 * max(gains) > gains[0]


def test_a_map_is_saved_loaded_and_pickled_whole(transect, one_stage, tmp_path):
    result = poikilo.risk_map(one_stage, climate=transect.sel(time="2021"))
    folder = result.save(tmp_path / "map", report=False)
    before = (folder / "map.nc").read_bytes()
    for again in (poikilo.load(folder), pickle.loads(pickle.dumps(result))):
        assert again.dataset.identical(result.dataset)
        assert repr(again) == repr(result)
        again.save(folder, report=False)
        assert (folder / "map.nc").read_bytes() == before
        assert (folder / "geotiff/generations_upper.tif").exists()
    (folder / "map.nc").unlink()
    with refused("missing-file"):
        _ = poikilo.load(folder).dataset


def test_an_interrupted_run_loses_nothing(transect, tmp_path, monkeypatch):
    folder = poikilo.risk_map(climate=transect, base=10).save(tmp_path / "map", report=False)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(folders.shutil, "copyfileobj", interrupted)
    with pytest.raises(KeyboardInterrupt):
        poikilo.risk_map(climate=transect, base=12).save(folder, report=False)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("options", "code", "option"),
    [
        ({}, "missing-option", "base"),
        ({"base": 10, "year": "last"}, "bad-value", "year"),
        ({"base": 10, "scratch": "nowhere"}, "unusable-folder", "scratch"),
    ],
)
def test_a_refusal_names_its_option(options, code, option):
    with refused(code) as error:
        poikilo.risk_map(climate="example_grid", **options)
    assert error.value.data["option"] == option


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--base", "10"], "--climate example_grid"),
        (["yang2009", "--climate", "example_grid", "--cutoff", "30"], "--base °C"),
        (["yang2009", "--climate", "example_grid", "--base", "10", "--target", "300"], "leave out --target"),
    ],
)
def test_the_command_says_what_is_missing(run, arguments, message):
    assert message in run("map", *arguments, status=2).err


def test_without_the_extra_one_line_says_what_to_install(run, monkeypatch):
    monkeypatch.setattr("poikilo.api.results.find_spec", lambda name: None)
    assert run("map", "--climate", "example_grid", "--base", "10", status=2).err.endswith("pip install '.[maps]'")


@pytest.mark.slow
def test_a_cluster_gives_the_same_file_though_a_worker_is_stopped(run, tmp_path, one_stage):
    """The file is packed by day, and large enough to be unpacked and to make several tiles."""
    months = np.arange("2021-01", "2022-01", dtype="datetime64[M]").astype("datetime64[D]") + 14
    packing = {name: {"zlib": True, "chunksizes": (1, 240, 300)} for name in ("tmin", "tmax")}
    simulated_grid(240, 300, months).to_netcdf(tmp_path / "climate.nc", encoding=packing)
    command = ["map", str(one_stage.save(tmp_path / "fit", report=False)), "--climate", "climate.nc", "--no-report"]
    run(*command, "--out", "here")
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1", "silence_logs": 50}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        spread = [
            sys.executable,
            "-m",
            "poikilo",
            *command,
            "--out",
            "spread",
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen(spread, cwd=tmp_path, stdout=subprocess.DEVNULL) as child:
            finished = 0
            while finished < 4 and child.poll() is None:  # two chunks of unpacking, and two tiles of five
                time.sleep(0.02)
                finished = sum(
                    "carry_out" in entry[0] and entry[2] == "memory" for entry in list(cluster.scheduler.transition_log)
                )
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            assert busy
            next(nanny for nanny in cluster.workers.values() if nanny.worker_address == busy[0]).process.process.kill()
        assert child.returncode == 0
    assert (tmp_path / "spread/map.nc").read_bytes() == (tmp_path / "here/map.nc").read_bytes()


def test_a_map_names_its_curve(transect, one_stage):
    result = poikilo.risk_map(one_stage, climate=transect.sel(time="2021"))
    assert set(result.summary["curve"]) == {one_stage.model().name} == {result.dataset.attrs["curves"]}
    pd.testing.assert_frame_equal(result.summary, result.estimates)
