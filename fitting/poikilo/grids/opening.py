"""From the user's files to the arrays in them. Nothing is read here but their coordinates, and tables of places.

xarray and cf_xarray read the CF conventions, and are given what they need in a file that follows them only loosely.
"""

import glob
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import cf_xarray  # noqa: F401 - it gives xarray's objects their `.cf`
import numpy as np
import pandas as pd
import xarray as xr

from poikilo.core.messages import InputError, Verdict, listing
from poikilo.grids import example
from poikilo.proposing.logs import read_logs
from poikilo.tables.files.sources import Source, name_of
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import row_numbers
from poikilo.tables.read import Trial

# By these names alone. cf_xarray's own guesses go by the first letters, and take 'id' for an axis.
_IMPLIED = {
    ("standard_name", "latitude"): ("lat", "latitude", "nav_lat", "xlat"),
    ("standard_name", "longitude"): ("lon", "longitude", "long", "nav_lon", "xlong"),
    ("axis", "X"): ("x", "rlon", "easting", "e"),
    ("axis", "Y"): ("y", "rlat", "northing", "n"),
    ("axis", "T"): ("time", "valid_time", "day", "date", "t", "month", "dayofyear"),
}
_STATED_BY = {kind: attribute for attribute, kind in _IMPLIED}
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "utc": "standard", "tai": "standard"}

_POSITIONS = {"lat": r"lat(itude)?", "lon": r"lon(g|gitude)?"}
_DEGREES = re.compile(r"(?i)([-+−]?\d+(?:[.,]\d+)?) ?°? ?([NSEW])?")

Climate: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame

_NETCDF = (b"CDF", b"\x89HDF")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRID_ENDINGS = (".nc", ".nc4", ".cdf", ".tif", ".tiff", ".bil", ".zarr")
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")


def _implied_attributes(name: str, variable: xr.Variable) -> dict[str, str]:
    implied = {key: value for (key, value), names in _IMPLIED.items() if name.lower() in names}
    if variable.dims == (name,) and (variable.dtype.kind == "M" or "since" in str(variable.attrs.get("units", ""))):
        implied["axis"] = "T"
    return implied


def _completed(dataset: xr.Dataset) -> xr.Dataset:
    """Give each coordinate its `axis` or `standard_name`, however the file shows it, and the calendar CF's name."""
    dataset = dataset.copy()
    coordinates = []
    for name, variable in dataset.variables.items():
        if variable.ndim > 2:  # 't' may be a temperature
            continue
        implied = _implied_attributes(str(name), variable)
        if name in dataset.coords or "standard_name" in implied:
            variable.attrs = implied | variable.attrs
        if calendar := str(variable.attrs.get("calendar", "")).lower():
            variable.attrs["calendar"] = _CALENDARS.get(calendar, calendar)
        if "climatology" in variable.attrs:
            variable.attrs["bounds"] = variable.attrs["climatology"]
        if variable.attrs.get("standard_name") in ("latitude", "longitude"):
            coordinates.append(name)
    dataset = dataset.set_coords(coordinates)
    # CF has several ways to say each. They are looked up once, since a year of images is hundreds of files.
    known = dataset.coords.to_dataset().cf
    for kind, names in (known.axes | known.coordinates).items():
        for name in names if kind in _STATED_BY else ():
            dataset.variables[name].attrs[_STATED_BY[kind]] = kind
    return dataset


def coordinates_of(array: xr.DataArray, kind: str) -> list[str]:
    """List the coordinates of a `completed` array that are "latitude" or "longitude", or along "X", "Y" or "T"."""
    return [str(name) for name, one in array.coords.variables.items() if one.attrs.get(_STATED_BY[kind]) == kind]


def dimension_of(array: xr.DataArray, *kinds: str) -> str | None:
    """Find an array's dimension of any of these kinds. One with no coordinate is known by its name."""
    stated = {name for kind in kinds for name in coordinates_of(array, kind)}
    names = {name for (_, kind), own in _IMPLIED.items() if kind in kinds for name in own}
    return next((dim for dim in map(str, array.dims) if dim in stated or dim.lower() in names), None)


def valid_limits(array: xr.DataArray) -> tuple[float, float]:
    """Find the limits outside which values are missing, in the unit that xarray gives them.

    It leaves that to its caller.
    """
    stated = {name: value for name, value in array.attrs.items() if str(name).startswith("valid_")}
    stated = {name: value for name, value in stated.items() if np.asarray(value).dtype.kind in "iuf"}
    low, high = np.resize(stated.get("valid_range", [-np.inf, np.inf]), 2)
    low, high = stated.get("valid_min", low), stated.get("valid_max", high)
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    if str(array.encoding.get("_Unsigned")).lower() == "true":
        return -np.inf, np.inf  # its limits may be stored as either kind
    scale, offset = float(array.encoding.get("scale_factor", 1)), float(array.encoding.get("add_offset", 0))
    if stored.kind not in "iu" or (scale, offset) == (1, 0):
        return float(low), float(high)
    # Packed, even NetCDF's default fill can pass for a temperature. CF gives the limits as packed too, but NOAA's
    # reanalyses give them unpacked, as floats.
    packed = np.array([np.iinfo(stored).min + 2 * (stored.kind == "i"), np.iinfo(stored).max - 1], dtype=float)
    for side, limit in enumerate((low, high)):
        if np.asarray(limit).dtype.kind in "iu":
            packed[side] = limit
        elif np.isfinite(float(limit)):
            packed[side] = (float(limit) - offset) / scale
    first, last = sorted((packed + np.array([-0.5, 0.5])) * scale + offset)
    return first, last


def _position(frame: pd.DataFrame, words: str) -> float:
    """Read a latitude or a longitude, as in −34.2 or 34.2S, from the first row that gives it."""
    texts = [text for name in frame if re.fullmatch(words, roles.plain(name)) for text in frame[name].unique()]
    match = next(filter(None, map(_DEGREES.fullmatch, texts)), None)
    if not match:
        return np.nan
    degrees = float(match[1].replace(",", ".").replace("−", "-"))
    return -abs(degrees) if (match[2] or "N").upper() in "SW" else degrees


def _by_day(trial: Trial) -> pd.DataFrame:
    frame, source = trial.frame, trial.reading.source
    if "tmin" not in frame or frame["time"].dtype.kind != "M":
        raise InputError(
            f"{source}: a list of places needs a date, a minimum and a maximum in each row, and a column 'place'. For "
            "other weather, sum degree-days or forecast a season, with no map.",
            code="missing-column",
            roles=["time", "tmin", "tmax"],
            shape="places",
        )
    days = frame[["tmin", "tmax"]].set_axis(frame["time"].dt.floor("D"))
    if days.index.has_duplicates:
        row = frame.index[days.index.duplicated()][0]
        raise InputError(
            f"{source}, row {row}: the date repeats. Name each row's place in a column 'place'.",
            code="repeated-rows",
            rows=row_numbers(frame.index[days.index.duplicated()]),
        )
    return days


def _places_in(sources: Sequence[Source], temperature_unit: str | None) -> tuple[xr.Dataset, list[Verdict]]:
    """Read tables of daily weather into one Dataset in °C, with their verdicts.

    A table with no column of places is one place, named for its file.
    """
    trials: dict[str, Trial] = {}
    for source in sources:
        for name, trial in read_logs(source, ReadOptions(temperature_unit=temperature_unit)).items():
            if name in trials:
                raise InputError(
                    f"{name_of(source)}: '{name}' is in another table too. Give each place in one table.",
                    code="repeated-place",
                    place=name,
                )
            trials[name] = trial
    table = pd.concat({name: _by_day(trial) for name, trial in trials.items()}, axis=1, sort=True)
    extremes = {
        name: (("time", "place"), table.xs(name, axis=1, level=1).to_numpy(), {"units": "degC"})
        for name in ("tmin", "tmax")
    }
    positions = {
        axis: [_position(trial.frame, words) for trial in trials.values()] for axis, words in _POSITIONS.items()
    }
    known = {axis: ("place", values) for axis, values in positions.items() if np.isfinite(values).any()}
    verdicts = [verdict for trial in trials.values() for verdict in trial.reading.verdicts]
    return xr.Dataset(extremes, {"time": table.index.to_numpy(), "place": list(trials)} | known), verdicts


class Opened(NamedTuple):
    """One source of climate, as a Dataset whose values have not been read."""

    name: str  # of its file
    dataset: xr.Dataset
    path: Path | None = None  # from which it is read as needed
    is_image: bool = False  # a GeoTIFF, whose file's name says what it holds
    simulated: bool = False
    is_table: bool = False  # it was read as weather is, and is in °C already
    verdicts: Sequence[Verdict] = ()


def _is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in _ZARR_MARKS)


def _paths(given: str | os.PathLike[str]) -> list[Path]:
    """Expand a file, a folder of them, or a pattern, which not every shell expands."""
    text = os.fspath(given)
    if "://" in text:
        raise InputError(
            f"{text} is an address, and poikilo downloads nothing. Save the file, and give its path.",
            code="no-such-file",
            path=text,
        )
    path = Path(text)
    if path.is_dir() and not _is_zarr(path):
        paths = sorted(inner for inner in path.iterdir() if inner.suffix.lower() in _GRID_ENDINGS)
        paths = paths or sorted(inner for inner in path.iterdir() if inner.suffix.lower() in _TABLE_ENDINGS)
    elif path.exists():
        paths = [path]
    else:
        paths = sorted(map(Path, glob.glob(text)))  # noqa: PTH207 - the pattern may be absolute
    if not paths:
        raise InputError(
            f"There is no climate file at {text}. Give NetCDF, Zarr or GeoTIFF files, a folder of them, or "
            f"{example.NAME}.",
            code="no-such-file",
            path=text,
        )
    return paths


def _image(path: Path) -> xr.Dataset:
    import rioxarray
    from rasterio.errors import NotGeoreferencedWarning

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):  # we say it in our own words
        image = rioxarray.open_rasterio(path, mask_and_scale=True, cache=False, decode_times=False)
    assert isinstance(image, xr.DataArray)
    if isinstance(units := image.attrs.get("units"), tuple) and len(set(units)) == 1:  # one for each band
        image.attrs["units"] = units[0]
    axes_of_netcdf = {str(value) for name, value in image.attrs.items() if name.endswith("#units")}
    if image.rio.crs is None and axes_of_netcdf >= {"degrees_north", "degrees_east"}:  # as gdal_translate leaves it
        image = image.rio.write_crs("EPSG:4326")
    return image.to_dataset(name=path.stem)


def _dataset(path: Path, engine: str) -> xr.Dataset:
    # It warns of two fill values, both of which it masks, and of Zarr's metadata that are not consolidated.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return xr.open_dataset(path, engine=engine, decode_times=False, cache=False)


def _file(path: Path) -> Opened:
    path = path.resolve()  # a cluster's workers start in another folder
    try:
        if path.is_dir():
            return Opened(path.name, _dataset(path, "zarr"), path)
        with path.open("rb") as file:
            start = file.read(4)
        if start.startswith(_NETCDF):
            return Opened(path.name, _dataset(path, "netcdf4"), path)
        if start in _TIFF or path.suffix.lower() == ".bil":
            return Opened(path.name, _image(path), path, is_image=True)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path.name} cannot be opened ({error}). If its download was cut short, get it again.",
            code="unreadable-file",
            path=str(path),
        ) from None
    remedy = "Download it as NetCDF." if start == b"GRIB" else "Unpack an archive, or convert it with gdal_translate."
    raise InputError(f"{path.name} is not NetCDF, Zarr or GeoTIFF. {remedy}", code="unreadable-file", path=str(path))


def _each(sources: Sequence[Climate], temperature_unit: str | None) -> Iterator[Opened]:
    seen: set[Path] = set()
    tables: list[Source] = []
    for source in sources:
        if isinstance(source, xr.DataArray):
            yield Opened("DataArray", xr.decode_cf(source.to_dataset(name=source.name or "data"), decode_times=False))
        elif isinstance(source, xr.Dataset):
            yield Opened("Dataset", xr.decode_cf(source, decode_times=False))
        elif isinstance(source, pd.DataFrame):
            tables.append(source)
        elif os.fspath(source) == example.NAME and not Path(source).exists():
            yield Opened(example.NAME, example.example_grid(), simulated=True)
        else:
            for path in _paths(source):
                if path.resolve() in seen:
                    continue
                seen.add(path.resolve())
                if path.suffix.lower() in _TABLE_ENDINGS:
                    tables.append(path)
                else:
                    yield _file(path)
    if tables:
        dataset, verdicts = _places_in(tables, temperature_unit)
        yield Opened(listing(map(name_of, tables), 3), dataset, is_table=True, verdicts=verdicts)


def open_all(sources: Sequence[Climate], temperature_unit: str | None) -> list[Opened]:
    return [opened._replace(dataset=_completed(opened.dataset)) for opened in _each(sources, temperature_unit)]
