"""From the user's files to the arrays in them. Nothing is read here but their coordinates."""

import glob
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from poikilo.core.messages import InputError, listing
from poikilo.tables.files.sources import Source, name_of
from poikilo.tables.grids import example
from poikilo.tables.grids.conventions import completed
from poikilo.tables.grids.places import places_in

Climate: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame

_NETCDF = (b"CDF", b"\x89HDF")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRID_ENDINGS = (".nc", ".nc4", ".cdf", ".tif", ".tiff", ".bil", ".zarr")
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")


class Opened(NamedTuple):
    name: str  # of its file
    dataset: xr.Dataset
    path: Path | None = None  # from which it is read as needed
    is_image: bool = False  # a GeoTIFF, whose file's name says what it holds
    simulated: bool = False
    is_table: bool = False  # it was read as weather is, and is in °C already
    remarks: Sequence[str] = ()


def _is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in _ZARR_MARKS)


def _paths(given: str | os.PathLike[str]) -> list[Path]:
    """A file, a folder of them, or a pattern, which not every shell expands."""
    text = os.fspath(given)
    if "://" in text:
        raise InputError(f"{text} is an address, and poikilo downloads nothing. Save the file, and give its path.")
    path = Path(text)
    if path.is_dir() and not _is_zarr(path):
        found = sorted(inner for inner in path.iterdir() if inner.suffix.lower() in _GRID_ENDINGS)
        found = found or sorted(inner for inner in path.iterdir() if inner.suffix.lower() in _TABLE_ENDINGS)
    elif path.exists():
        found = [path]
    else:
        found = sorted(map(Path, glob.glob(text)))  # noqa: PTH207 - the pattern may be absolute
    if not found:
        raise InputError(
            f"There is no climate file at {text}. Give NetCDF, Zarr or GeoTIFF files, a folder of them, or "
            f"{example.NAME}."
        )
    return found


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
            f"{path.name} cannot be opened ({error}). If its download was cut short, get it again."
        ) from None
    remedy = "Download it as NetCDF." if start == b"GRIB" else "Unpack an archive, or convert it with gdal_translate."
    raise InputError(f"{path.name} is not NetCDF, Zarr or GeoTIFF. {remedy}")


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
        dataset, remarks = places_in(tables, temperature_unit)
        yield Opened(listing(map(name_of, tables), 3), dataset, is_table=True, remarks=remarks)


def open_all(sources: Sequence[Climate], temperature_unit: str | None) -> list[Opened]:
    return [opened._replace(dataset=completed(opened.dataset)) for opened in _each(sources, temperature_unit)]
