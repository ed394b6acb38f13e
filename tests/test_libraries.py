"""A short tour that reaches every library in pyproject.toml. `check.py --lowest` runs it at their lowest versions."""

import warnings

import openpyxl
import pandas as pd
import pytest
import rioxarray
from distributed import LocalCluster
from scipy import stats

import poikilo
from helpers import row, simulated_insects, simulated_rates
from poikilo.grids.example import example_grid
from workbench import serving

PREADULT = {"stage": "preadult"}
PRINTED_RHO25 = 0.0666  # Lysyk & Axtell 1987, Table 2A


def test_command_line(run):
    assert "lifetable" in run("--help").out
    assert "--weights" in run("fit", "--help").out
    assert "--weights" in run("fit", "lysyk1987_table1", "--weight", "none", status=2).err
    assert "0.0666" in run("fit", "lysyk1987_table1", "--where", "stage=preadult", "--no-report").out


def test_report(tmp_path):
    fit = poikilo.fit("lysyk1987_table1", where=PREADULT, draws=200)
    assert row(fit, "sharpe-demichele", "rho25").estimate == pytest.approx(PRINTED_RHO25, abs=5e-5)
    fit.save(tmp_path, export=["xlsx", "md", "tex"])
    for name in ("report.html", "tables.md", "tables.tex"):
        assert "0.0666" in (tmp_path / name).read_text(encoding="utf-8")
    assert poikilo.read("lysyk1987_table1", reading=tmp_path / "reading.toml")["stage"].unique().tolist() == [
        "preadult"
    ]
    cells = [str(cell) for sheet in openpyxl.load_workbook(tmp_path / "tables.xlsx") for cell in sheet.values]
    assert "0.0666" in " ".join(cells)
    assert next(tmp_path.glob("figures/*.png")).read_bytes().startswith(b"\x89PNG")
    assert "</svg>" in next(tmp_path.glob("figures/*.svg")).read_text(encoding="utf-8")


def test_records(tmp_path):
    insects = simulated_insects(temperatures=(18, 22, 26, 30, 34), n=20)
    fit = poikilo.fit(insects, distribution="lognormal", model="polynomial:2", draws=200)
    geometric_mean = stats.gmean(insects.query("temperature == 26")["time"])
    assert row(fit, "lognormal", "median", temperature=26).estimate == pytest.approx(geometric_mean, rel=1e-5)
    season = poikilo.simulate(poikilo.load(fit.save(tmp_path / "fit")), sinusoid=(26, 0))
    assert row(season, "simulation", "mean_time").estimate == pytest.approx(fit.predict([26])["time"].item(), rel=1e-3)
    assert "<img" in (season.save(tmp_path / "season") / "report.html").read_text(encoding="utf-8")


def test_workbook(run, tmp_path):
    run("template", "strain", "--out", "strain.xlsx")
    strain = poikilo.strain("strain.xlsx", draws=200)
    assert 23 < row(strain, "q0", "t_opt").estimate < 30  # the example lives longest at 23 °C and lays most at 29
    adults = poikilo.lifetable("strain.xlsx", sheet="adults", draws=200)
    for name, result in (("strain", strain), ("adults", adults)):
        assert "<img" in (result.save(tmp_path / name) / "report.html").read_text(encoding="utf-8")


def test_a_deprecation_that_our_call_raises_is_an_error():
    with pytest.raises(DeprecationWarning):
        warnings.warn_explicit("This will go.", DeprecationWarning, "workbooks.py", 1, module="poikilo.tables.files")


def test_code_page(tmp_path):
    (tmp_path / "trial.csv").write_bytes("strain,temperature,days\n北京品系,20,21\n广州品系,20,19\n".encode("gbk"))
    assert poikilo.read(tmp_path / "trial.csv")["strain"].tolist() == ["北京品系", "广州品系"]


def test_mcmc():
    """The posterior of a line is centred on its least-squares fit."""
    rates = simulated_rates(temperatures=range(19, 31))
    fit = poikilo.fit(rates, model="polynomial:1", weights="none", intervals="mcmc")
    line = stats.linregress(rates["temperature"], rates["rate"])
    assert row(fit, "polynomial:1", "b1").estimate == pytest.approx(line.slope, abs=line.stderr / 4)


def test_workers():
    options = {"by": "stage", "intervals": "wald"}
    alone = poikilo.fit("lysyk1987_table1", **options).estimates
    pd.testing.assert_frame_equal(poikilo.fit("lysyk1987_table1", jobs=2, **options).estimates, alone)
    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        spread = poikilo.fit("lysyk1987_table1", scheduler=cluster.scheduler_address, **options)
    pd.testing.assert_frame_equal(spread.estimates, alone)


def test_app(tmp_path):
    with serving(tmp_path) as server:
        assert server.ask("/", keyed=False).status == 403 and server.ask("/static/app.js").status == 200
        source = server.upload("flies.csv", poikilo.dataset("lysyk1987_table1").to_csv(index=False))
        fields = [("source", source), ("where", "stage=preadult"), ("intervals", "wald")]
        form = server.post("/form/fit", *fields).text
        assert "8 rows were read" in form and 'name="weights"' in form and 'name="pool"' in form
        assert "not a whole number" in server.post("/run/fit", *fields, ("seed", "one")).text
        result = server.run("fit", *fields)
        assert "0.0666" in server.ask(f"{result}/files/report.html").text
        assert server.ask(f"{result}/folder.zip").data.startswith(b"PK")


def test_map(tmp_path):
    climate = example_grid().sel(time="2021").isel(lat=slice(18, 22), lon=slice(20, 25))
    climate.to_netcdf(tmp_path / "climate.nc")
    climate.to_zarr(tmp_path / "climate.zarr", zarr_format=2)
    first, second = (poikilo.risk_map(climate=tmp_path / name, base=10) for name in ("climate.nc", "climate.zarr"))
    assert first.dataset.equals(second.dataset)
    folder = first.save(tmp_path / "map")
    with rioxarray.open_rasterio(folder / "geotiff/degree_days.tif") as image:
        assert image[0, ::-1].to_numpy().tolist() == first.dataset["degree_days"].to_numpy().tolist()
    assert "<img" in (folder / "report.html").read_text(encoding="utf-8")


def test_frames_are_never_shared_with_the_user():
    """Before pandas 3, a frame could be a view of another."""
    table = simulated_rates().assign(line="A")
    fit = poikilo.fit(table, by="line", intervals="wald")
    pd.testing.assert_frame_equal(table, simulated_rates().assign(line="A"))
    table.iloc[:, 1] = 0.0
    for name in ("estimates", "curves", "verdicts", "points"):
        handed_out = fit.table(name)
        before = handed_out.copy(deep=True)
        handed_out.iloc[0] = handed_out.iloc[-1]
        pd.testing.assert_frame_equal(fit.table(name), before)
    assert fit.table("points")["rate"].min() > 0


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_missing_label_does_not_become_a_word(dtype):
    """Before pandas 3, making a column text turned what was missing into 'nan' or '<NA>'."""
    table = simulated_rates().assign(diet=pd.Series(["yeast", None] * 4, dtype=dtype))
    assert poikilo.read(table)["diet"].tolist() == ["yeast", ""] * 4
