"""Climate as it is downloaded. Each form of one simulated year must give the degree-days that its plain form does."""

import cftime
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from rasterio.transform import from_origin

import poikilo
from helpers import bad_cells, codes, offered, refused, verdicts
from poikilo import Blank
from poikilo.forecast.maps import chunks
from poikilo.grids import series
from poikilo.grids.calendars import date_in, dates_of_bands

DAYS = pd.date_range("2015-01-01", "2015-12-31")
LAT, LON = np.array([40.0, 41, 42]), np.array([-2.0, -1, 0, 1])
BASE = 5  # below every minimum, so that the sum is that of the daily means


def plain(days=DAYS):
    level = 20 - 2.0 * np.arange(3)[:, None] + 0.5 * np.arange(4)
    level[0, 0] = np.nan  # the sea
    mean = np.round(level - 4 * np.cos(2 * np.pi * np.arange(len(days)) / 365)[:, None, None], 1)
    dims = ("time", "lat", "lon")
    extremes = {"tmin": (dims, mean - 4.2, {"units": "degC"}), "tmax": (dims, mean + 4.2, {"units": "degC"})}
    return xr.Dataset(extremes, {"time": days, "lat": LAT, "lon": LON})


TRUTH = ((plain()["tmin"] + plain()["tmax"]) / 2 - BASE).sum("time", skipna=False).to_numpy()


def heat(climate, **options):
    return poikilo.risk_map(climate=climate, base=BASE, **options)


def assert_plain(result, truth=TRUTH, rel=1e-5):
    assert result.dataset["degree_days"].to_numpy() == pytest.approx(truth, rel=rel, nan_ok=True)


def converted(factor, offset, units):
    climate = plain() * factor + offset
    for array in climate.values():
        array.attrs = {"units": units} if units else {}
    return climate


def hourly():
    """Coldest at 3 and warmest at 15 o'clock."""
    hours = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h")
    days = plain().reindex(time=hours, method="ffill")
    wave = np.cos(2 * np.pi * (days["time"].dt.hour - 15) / 24)
    return ((days["tmin"] + days["tmax"]) / 2 + 4.2 * wave + 273.15).assign_attrs(units="K").to_dataset(name="t2m")


def packed(**attributes):
    """As integers, with a number for the sea that would unpack to a temperature."""
    climate = ((plain() - 15) / 0.002).round().fillna(attributes.pop("sea")).astype("int16")
    for array in climate.values():
        array.attrs = {"units": "degC", "scale_factor": 0.002, "add_offset": 15.0} | attributes
    return climate


def normals(step):
    """Of 1991 to 2020, with the bounds that CF and cdo give them."""
    climate = plain().resample(time=step).mean(keep_attrs=True)
    starts = pd.DatetimeIndex(climate["time"])
    ends = starts.shift(1, step)
    bounds = np.column_stack([starts - pd.DateOffset(years=24), ends + pd.DateOffset(years=5)])
    climate["time"].attrs["climatology"] = "spans"
    return climate.assign(spans=(("time", "nv"), bounds))


FORMS = {
    "hourly": hourly,
    "three-hourly": lambda: hourly().isel(time=slice(None, None, 3)),
    "each hour's extremes": lambda: xr.Dataset({"mn2t": hourly()["t2m"], "mx2t": hourly()["t2m"]}),
    "a valid range": lambda: packed(sea=-20000, valid_range=np.array([-15000, 15000], "int16")),
    "a valid range, unpacked": lambda: packed(sea=-20000, valid_range=np.array([-10, 60], "float32")),
    "a valid range as text": lambda: packed(sea=-32767, valid_range="-90, 60"),
    "a valid range of another unit": lambda: plain().map(lambda one: one.assign_attrs(valid_range=[150.0, 400.0])),
    "dates as numbers": lambda: plain().assign_coords(time=DAYS.strftime("%Y%m%d").astype(int)),
    "a clock east of Greenwich": lambda: plain().assign_coords(
        time=("time", np.arange(365), {"units": "days since 2015-01-01 00:00:00 +10:00"})
    ),
    "NetCDF's default fill": lambda: packed(sea=-32767),
    "a fill of -99 °F": lambda: converted(1.8, 32, "degF").fillna(-99),
    "kelvin": lambda: converted(1, 273.15, "K"),
    "kelvin with no unit": lambda: converted(1, 273.15, ""),
    "°C with no unit": lambda: converted(1, 0, ""),
    "°F": lambda: converted(1.8, 32, "degF"),
    "tenths": lambda: converted(10, 0, "0.1 degrees C"),
    "tenths of a kelvin": lambda: converted(10, 2731.5, "K*10"),
    "north first": lambda: plain().isel(lat=slice(None, None, -1)),
    "0 to 360": lambda: plain().assign_coords(lon=LON % 360).sortby("lon"),
    "time last": lambda: plain().transpose("lon", "lat", "time"),
    "days out of order": lambda: plain().roll(time=100, roll_coords=True),
    "noon": lambda: plain().assign_coords(time=DAYS + pd.Timedelta("12h")),
    "one height": lambda: plain().expand_dims(height=[2.0], axis=1),
    "ERA5's names": lambda: plain().rename(
        tmin="mn2t", tmax="mx2t", lat="latitude", lon="longitude", time="valid_time"
    ),
    "an undeclared fill": lambda: plain().fillna(-9999),
    "a fill of -99.9": lambda: plain().fillna(-99.9),
    "days of the year": lambda: plain().rename(time="dayofyear").assign_coords(dayofyear=np.arange(1, 366)),
    "noleap": lambda: plain().assign_coords(time=cftime.num2date(np.arange(365), "days since 2016-01-01", "noleap")),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_netcdf(form, tmp_path):
    FORMS[form]().to_netcdf(tmp_path / "climate.nc")
    result = heat(tmp_path / "climate.nc")
    assert_plain(result)
    assert result.dataset["lon"].to_numpy().tolist() == LON.tolist()


@pytest.mark.slow
def test_hours_in_a_file_for_each_month_and_in_pieces(tmp_path, monkeypatch):
    for month, part in hourly().isel(time=slice(5, None)).groupby("time.month"):
        part.to_netcdf(tmp_path / f"{month}.nc", encoding={"t2m": {"zlib": True, "chunksizes": (100, 3, 4)}})
    monkeypatch.setattr(series, "_MAX_VALUES_HELD", 1000)
    in_place = heat(tmp_path)
    assert_plain(in_place, rel=1e-4)  # its first day is not whole, and is bridged
    monkeypatch.setattr(chunks, "LARGEST_READ_IN_PLACE", 5)
    assert heat(tmp_path, variable={"tmin": "t2m", "tmax": "t2m"}).dataset.equals(in_place.dataset)


def test_hours_that_are_stamped_with_their_ends():
    months = [part for _, part in hourly().groupby("time.month")]
    assert_plain(heat([part.assign_coords(time=part["time"] + np.timedelta64(1, "h")) for part in months]))


@pytest.mark.parametrize("step", ["D", "MS"])
def test_normals_are_placed_by_their_own_month_and_day(step):
    one_year = plain().resample(time=step).mean(keep_attrs=True)
    np.testing.assert_array_equal(emergence(normals(step)), emergence(one_year))


def test_datasets_in_memory_or_on_dask():
    assert_plain(heat(plain()))
    assert_plain(heat(plain().chunk(time=50, lat=2)))
    assert_plain(heat([plain()["tmax"], plain()["tmin"]]))


def test_scaled_integers_in_a_file_for_each_variable_and_half_year(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 5.0, "_FillValue": -999}
    for name, short in (("tmin", "tmmn"), ("tmax", "tmmx")):
        for half, days in enumerate((slice(180), slice(180, None))):
            array = plain()[name].isel(time=days).rename("air_temperature").assign_attrs(long_name=f"{name[1:]}imum")
            array.to_netcdf(tmp_path / f"{short}_{half}.nc", encoding={"air_temperature": packing})
    assert_plain(heat(tmp_path))
    assert_plain(heat(str(tmp_path / "tm*.nc"), variable={"tmin": "tmmn", "tmax": "tmmx"}))


def test_a_file_that_is_packed_by_day_gives_the_same_in_any_tiles(tmp_path, monkeypatch):
    packing = {name: {"zlib": True, "chunksizes": (1, 3, 4)} for name in ("tmin", "tmax")}
    FORMS["0 to 360"]().isel(lat=slice(None, None, -1)).to_netcdf(tmp_path / "climate.nc", encoding=packing)
    whole = poikilo.risk_map("lysyk1987-preadult", climate=tmp_path / "climate.nc")
    for name, size in (("CELLS_A_TILE", 3), ("LARGEST_READ_IN_PLACE", 5), ("VALUES_A_READ", 600)):
        monkeypatch.setattr(chunks, name, size)
    (tmp_path / "scratch").mkdir()
    tiled = poikilo.risk_map("lysyk1987-preadult", climate=tmp_path / "climate.nc", scratch=tmp_path / "scratch")
    xr.testing.assert_allclose(tiled.dataset, whole.dataset, rtol=1e-6)
    del tiled
    assert not list((tmp_path / "scratch").iterdir())


def test_a_360_day_year_stands_for_a_whole_one():
    climate = plain(cftime.num2date(np.arange(360), "days since 2015-01-01", "360_day"))
    truth = ((climate["tmin"] + climate["tmax"]) / 2 - BASE).mean("time", skipna=False) * 365
    result = heat(climate)
    assert_plain(result, truth.to_numpy())
    assert "calendar" in codes(result)


def test_months_keep_their_means():
    result = heat(plain().resample(time="MS").mean(keep_attrs=True))
    assert_plain(result, rel=3e-4)  # the months' means are rounded to 0.01 °C
    assert "monthly" in codes(result)


def write_image(path, bands, crs="EPSG:4326", transform=None):
    profile = {"driver": "GTiff", "height": 3, "width": 4, "count": len(bands), "dtype": "float32", "nodata": -9999}
    with rasterio.open(path, "w", crs=crs, transform=transform or from_origin(-2.5, 42.5, 1, 1), **profile) as image:
        image.write(np.nan_to_num(bands[:, ::-1], nan=-9999))


def test_geotiffs_of_an_average_year_as_worldclim_names_them(tmp_path):
    months = plain().resample(time="MS").mean()
    for name, array in months.items():
        for month in range(12):
            write_image(tmp_path / f"wc2.1_10m_{name}_{month + 1:02}.tif", array.to_numpy()[[month]])
    result = heat(tmp_path)
    assert_plain(result, rel=3e-4)
    assert "an average year" in repr(result)


def test_a_projected_geotiff_with_a_band_a_day_keeps_its_place(tmp_path):
    transform = from_origin(500_000, 4_650_000, 4000, 4000)
    for name, array in plain().items():
        write_image(tmp_path / f"{name}_2015.tif", array.to_numpy(), "EPSG:32631", transform)
    result = heat(tmp_path)
    assert_plain(result)
    folder = result.save(tmp_path / "out", report=False)
    for path in ("geotiff/degree_days.tif", "map.nc"):
        with rasterio.open(folder / path) as image:
            assert (image.crs.to_epsg(), image.transform) == (32631, transform)
            assert image.read(1)[::-1] == pytest.approx(TRUTH, rel=1e-5, nan_ok=True)
    east, north = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(508_000, 4_642_000)
    assert_plain(heat(tmp_path, bbox=(east, north, 10, 50)), TRUTH[1:, 2:])


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("PRISM_tmin_stable_4kmD2_20150131_bil", (2015, 1, 31)),
        ("nclimgrid_tmax_189501", (1895, 1, 0)),
        ("CHELSA_tasmin_03_2015_V.2.1", (2015, 3, 0)),
        ("CHELSA_tasmin_03_1981-2010_V.2.1", (0, 3, 0)),
        ("CHELSA_tasmin_31_01_2015_V.2.1", (2015, 1, 31)),
        ("wc2.1_2.5m_tmin_2010-11", (2010, 11, 0)),
        ("CHELSA_tasmin_03_2041_2070_norm", (0, 3, 0)),
        ("prism_tmin_us_25m_202007_avg_30y", (0, 7, 0)),
        ("PRISM_tmin_30yr_normal_4kmM5_01_bil", (0, 1, 0)),
        ("tmin10_16", (0, 10, 0)),
        ("CHELSA_tmin10_03_1979-2013_V1.2_land", (0, 3, 0)),
        ("tmin_marburg", None),
        ("tmin_2015-07-01_2016-06-30", (2015, 7, 1)),
        ("tmin12", (0, 12, 0)),
        ("tmin_v2.1", None),
    ],
)
def test_dates_in_the_names_of_images(name, date):
    assert date_in(name) == date


@pytest.mark.parametrize(
    ("name", "bands", "first", "last"),
    [
        ("tmin_201407-201506.tif", 365, (2014, 7, 1), (2015, 6, 30)),
        ("tmin_2014-07_2015-06.tif", 12, (2014, 7, 0), (2015, 6, 0)),
        ("tmin_2016.tif", 365, (2016, 1, 1), (2016, 12, 30)),
        ("tmin_1991-2020.tif", 366, (0, 1, 1), (0, 12, 31)),
        ("tmin_2014_7.tif", 12, (2014, 7, 0), (2015, 6, 0)),
        ("tmin_2015_10km.tif", 365, (2015, 1, 1), (2015, 12, 31)),
        ("tmin.tif", 12, (0, 1, 0), (0, 12, 0)),
    ],
)
def test_the_dates_of_a_stack(name, bands, first, last):
    dates = dates_of_bands(name, [f"Band {band + 1}" for band in range(bands)], bands)
    assert (len(set(dates)), dates[0], dates[-1]) == (bands, first, last)


@pytest.mark.parametrize(
    ("name", "bands"),
    [
        ("tmin_2014-2015.tif", 365),
        ("tmin_2014_15.tif", 12),
        ("tmin_20142015.tif", 12),
        ("tmin_2010-11.tif", 12),
        ("tmin_jul-jun.tif", 12),
        ("tmin_2015.tif", 366),
        ("tmin_2015.tif", 200),
    ],
)
def test_a_stack_that_could_begin_at_any_time_is_asked_about(name, bands):
    with refused("undated-image"):
        dates_of_bands(name, [], bands)


def test_a_box_may_cross_the_seam_of_a_grid():
    result = heat(FORMS["0 to 360"](), bbox=(-1, 41, 0.5, 45))
    assert_plain(result, TRUTH[1:, 1:3])
    pacific = heat(plain().assign_coords(lon=[178.0, 179, -180, -179]), bbox=(179, 0, -179, 50))
    assert pacific.dataset["lon"].to_numpy().tolist() == [179, 180, 181]
    assert_plain(pacific, TRUTH[:, 1:])


def test_a_table_of_places(tmp_path):
    cells = {"<b>Hill</b>": (2, 1), "=Coast": (0, 3)}
    frames = [plain().isel(lat=i, lon=j).to_dataframe().assign(place=name) for name, (i, j) in cells.items()]
    pd.concat(frames).round(2).to_csv(tmp_path / "stations.csv")
    result = heat(tmp_path / "stations.csv")
    places = result.table("places")
    assert places["degree_days"].tolist() == pytest.approx([TRUTH[cell] for cell in cells.values()], rel=1e-5)
    assert places["latitude"].tolist() == [42, 40]
    folder = result.save(tmp_path / "out")
    assert "<b>Hill" not in (folder / "report.html").read_text(encoding="utf-8")
    assert "'=Coast" in (folder / "tables/places.csv").read_text(encoding="utf-8")


def test_a_bad_cell_of_a_place_gets_a_remedy_that_works(tmp_path):
    days = plain().isel(lat=2, lon=1).to_dataframe().assign(place="Hill").round(2).astype(str)
    days.loc[days.index[5], "tmin"] = "about 3"
    days.to_csv(tmp_path / "stations.csv")
    with refused("bad-cells") as caught:
        heat(tmp_path / "stations.csv")
    assert bad_cells(caught.value) == [("7", "tmin")] and not caught.value.answers
    days.replace("about 3", "").to_csv(tmp_path / "stations.csv")
    assert heat(tmp_path / "stations.csv").table("places")["degree_days"].item() == pytest.approx(TRUTH[2, 1], rel=1e-3)


def emergence(climate, **options):
    return heat(climate, target=1500, **options).dataset["first_emergence"].to_numpy()


def test_months_are_known_by_their_bounds_or_their_numbers(tmp_path):
    months = plain().resample(time="MS").mean(keep_attrs=True)
    edges = (pd.date_range("2015-01-01", periods=13, freq="MS") - DAYS[0]).days.to_numpy()
    stamped = months.assign_coords(time=("time", edges[1:], {"units": "days since 2015-01-01", "bounds": "time_bnds"}))
    stamped.assign(time_bnds=(("time", "nb"), np.column_stack([edges[:-1], edges[1:]]))).to_netcdf(tmp_path / "ends.nc")
    from_july = months.rename(time="month").assign_coords(month=np.arange(1, 13)).roll(month=6, roll_coords=True)
    for climate in (tmp_path / "ends.nc", from_july):
        np.testing.assert_array_equal(emergence(climate), emergence(months))


def test_a_stack_of_days_starts_when_its_name_says(tmp_path):
    season = plain(pd.date_range("2015-07-01", "2016-06-30"))
    for name, array in season.items():
        write_image(tmp_path / f"{name}_2015-07-01_2016-06-30.tif", array.to_numpy())
    np.testing.assert_array_equal(emergence(tmp_path, year_start="july"), emergence(season, year_start="july"))


def test_files_whose_names_alone_say_minimum_and_maximum(tmp_path):
    for name, array in plain().items():
        array.rename("t2m").assign_attrs(long_name="2 metre temperature").to_netcdf(tmp_path / f"daily-{name[1:]}.nc")
    assert_plain(heat(tmp_path))


def test_southern_places_are_known_however_their_latitude_is_given(tmp_path):
    point = plain().isel(lat=1, lon=1).assign_coords(lat=-35.0)
    in_july = emergence(point, year_start="july")
    assert in_july != emergence(point, year_start="january")
    assert emergence(point) == in_july
    table = point.to_dataframe()[["tmin", "tmax"]].round(2)
    table.assign(lat="35.0S").to_csv(tmp_path / "Mildura.csv")
    table.to_csv(tmp_path / "Nowhere.csv")
    result = heat(tmp_path, target=1500)
    assert result.table("places")["first_emergence"].iloc[0] == in_july
    assert {"no_latitude": ["Nowhere"]} in [note.data for note in verdicts(result, "year-start")]


def test_a_table_s_unit_is_applied_once():
    table = (plain().isel(lat=1, lon=1).to_dataframe()[["tmin", "tmax"]] * 1.8 + 32).round(2).reset_index()
    assert_plain(heat(table, temperature_unit="F"), TRUTH[1, 1:2])


def test_a_few_missing_days_are_bridged_and_many_leave_a_cell_blank():
    climate = plain().drop_isel(time=[100, 364])
    climate["tmin"][40:42, 1, 1] = np.nan
    climate["tmax"][40:80, 2, 2] = np.nan
    result = heat(climate)
    truth = TRUTH.copy()
    truth[2, 2] = np.nan
    assert_plain(result, truth, rel=1e-4)
    gaps = [verdict.data for verdict in verdicts(result, "gaps")]
    assert {"days": 2} in gaps and {"blank_cells": 1} in gaps


@pytest.mark.parametrize(
    ("climate", "code", "answer"),
    [
        (lambda: plain()[["tmin"]], "missing-variable", {"variable": {"tmax": Blank("NAME")}}),
        (
            lambda: plain().rename(tmin="a", tmax="b"),
            *("missing-variable", {"variable": {"tmin": Blank("NAME"), "tmax": Blank("NAME")}}),
        ),
        (lambda: plain().assign(tasmin=plain()["tmin"]), "unclear-variable", {"variable": {"tmin": "tasmin"}}),
        (lambda: converted(10, 0, "").round(), "unclear-unit", {"temperature_unit": "tenths"}),
        (lambda: converted(1.8, 32, ""), "unclear-unit", {"temperature_unit": "F"}),
        (lambda: plain(pd.date_range("2015-07-01", "2016-06-30")), "no-whole-year", {"year_start": "july"}),
        (lambda: converted(1, 273.15, "degC"), "wrong-unit", {"temperature_unit": "K"}),
    ],
)
def test_what_is_unclear_is_asked_about(climate, code, answer):
    with refused(code) as caught:
        heat(climate())
    assert answer in offered(caught.value)


@pytest.mark.parametrize(
    ("climate", "code", "facts"),
    [
        (lambda: [plain()["tmin"], plain()["tmax"].assign_coords(lon=LON + 0.5)], "grids-differ", {}),
        (lambda: hourly().isel(time=slice(None, None, 6)), "too-few-hours", {"hours_apart": 6}),
        (lambda: hourly().sel(time=hourly()["time"].dt.hour.isin([11, 12, 13])), "too-few-hours", {}),
        (lambda: hourly().assign_coords(pressure_level=850), "missing-variable", {"roles": ["tmin", "tmax"]}),
        (lambda: hourly().resample(time="D").mean(), "missing-variable", {"roles": ["tmin", "tmax"]}),
        (lambda: plain().assign(tmin=plain()["tmax"]), "copied-extremes", {}),
        (lambda: xr.Dataset({"mn2t": plain()["tmin"], "mx2t": plain()["tmin"] + 0.8}), "too-few-hours", {}),
        (lambda: [plain(), plain()], "repeated-times", {"date": "2015-01-01"}),
        (lambda: plain().expand_dims(member=3), "further-dimension", {"dimension": "member"}),
        (lambda: plain().fillna(-111), "undeclared-fill", {"value": -111}),
        (lambda: "nowhere.nc", "no-such-file", {"path": "nowhere.nc"}),
    ],
)
def test_a_climate_that_cannot_be_read_is_refused(climate, code, facts):
    with refused(code) as caught:
        heat(climate())
    assert caught.value.data == facts


@pytest.mark.parametrize(
    ("climate", "options", "code"),
    [
        (lambda: plain().rename(tmin="tmax", tmax="tmin"), {}, "reversed"),
        (lambda: plain(pd.date_range("2015-01-01", "2016-03-01")), {"year": 2016}, "no-whole-year"),
        (plain, {"bbox": "1,2,3,4"}, "bad-value"),
        (plain, {"bbox": (50, 0, 60, 10)}, "out-of-range"),
        (plain, {"bbox": (-2.2, 39, -1.5, 40.5)}, "nothing-to-map"),
        (plain, {"bbox": (0, 50, 10, 40)}, "out-of-range"),
    ],
)
def test_a_climate_that_gives_no_map_is_refused(climate, options, code):
    with refused(code):
        heat(climate(), **options)


@pytest.mark.parametrize(
    ("steps", "extent"),
    [(range(200, 365), "200 days from 2015-01-01 to 2015-07-19"), (range(40, 60), "lacks 20 days from 2015-02-10 on")],
)
def test_a_climate_with_no_whole_year_is_told_what_it_has(steps, extent):
    with refused("no-whole-year") as caught:
        heat(plain().drop_isel(time=steps))
    assert extent in caught.value.text


def test_a_download_that_was_cut_short(tmp_path):
    plain().to_netcdf(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:3000])
    with refused("unreadable-file"):
        heat(tmp_path / "cut.nc")


def test_miroc6(real):
    result = poikilo.risk_map(climate=real / "grids/miroc6_ssp585_2015-2024.nc", year=2015, base=10, cutoff=30)
    sums = result.dataset["degree_days"].to_numpy()
    assert [sums.mean(), sums.min(), sums.max(), sums[0, 0]] == pytest.approx(
        [1693.20, 1178.84, 2318.64, 2026.82], rel=1e-4
    )


@pytest.mark.parametrize(
    ("pattern", "shape", "lack"),
    [
        ("era5*", (5,), None),
        ("spartacus*", (1, 1), None),
        ("hadgem3*", None, ("missing-variable", ["tmax"])),
        ("nclimgrid*.nc", None, ("no-whole-year", None)),
        ("nclimgrid*.tif", None, ("missing-variable", ["tmin"])),
    ],
)
def test_each_real_grid_is_read_or_refused_for_its_true_lack(real, pattern, shape, lack):
    if lack:
        with pytest.raises(poikilo.InputError) as caught:
            heat(str(real / "grids" / pattern))
        assert (caught.value.code, caught.value.data.get("roles")) == lack
        return
    sums = heat(str(real / "grids" / pattern), year=1991, method="average").dataset["degree_days"]
    with xr.open_dataset(next(real.glob(f"grids/{pattern}"))) as file:
        year = file.sel(time="1991")
        mean = (year["Tn"] + year["Tx"]) / 2 if "Tn" in year else (year["tasmin"] + year["tasmax"]) / 2 - 273.15
        truth = (mean - BASE).clip(0).sum("time").to_numpy()
    assert sums.shape == shape
    assert sums.to_numpy() == pytest.approx(truth, rel=1e-3)
