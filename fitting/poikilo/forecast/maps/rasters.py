"""A map's files: CF NetCDF, which is written a tile at a time, and a GeoTIFF of each variable."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from poikilo.core.estimate import Array
from poikilo.forecast.maps.variables import ENDINGS, LAYERS, attributes_of
from poikilo.grids.space import Space
from poikilo.version import VERSION

CRS = "crs"
_LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
UNEVEN = 0.1  # of a cell, by which a GeoTIFF may misplace one
VALUES_A_WRITE = 1_000_000


def _dims_of(space: Space) -> tuple[str, ...]:
    if space.of_places:
        return ("place",)
    return ("lat", "lon") if space.in_degrees else ("y", "x")


def _axis_attributes(space: Space, axis: str) -> dict[str, str]:
    if space.in_degrees:
        return (_LATITUDE if axis == "Y" else _LONGITUDE) | {"axis": axis}
    stated = [own for own in space.crs.cs_to_cf() if own.get("axis") == axis] if space.crs else []
    return next(iter(stated), {"axis": axis, "units": space.unit or "1"})


class MapFile:
    """A NetCDF file of layers, which is written a tile at a time."""

    def __init__(self, path: Path, space: Space, tile: tuple[int, int], about: Mapping[str, Any]) -> None:
        self.space, self.about = space, about
        self.dims = _dims_of(space)
        self.tile = tile[: len(self.dims)]
        self.file = netCDF4.Dataset(path, "w")
        title = "MappedInsect development and climate" + (" (simulated data)" if about["simulated"] else "")
        self.file.setncatts({"Conventions": "CF-1.10", "title": title, "source": f"poikilo {VERSION}"})
        self.file.setncatts({"period": about["period"], "climate": about["climate"]})
        if "models" in about:
            self.file.setncatts({"curves": ", ".join(about["models"])})
        self._write_coordinates()

    def __enter__(self) -> "MapFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def _write_coordinates(self) -> None:
        space, file = self.space, self.file
        for dim, axis, values in zip(self.dims, "YX", (space.y, space.x), strict=False):
            file.createDimension(dim, len(values))
            variable = file.createVariable(dim, str if space.of_places else "f8", (dim,))
            variable[:] = values
            variable.setncatts({"long_name": "place"} if space.of_places else _axis_attributes(space, axis))
        for name, degrees, attributes in (("lat", space.latitude, _LATITUDE), ("lon", space.longitude, _LONGITUDE)):
            if degrees is not None:
                variable = file.createVariable(name, "f4", self.dims, zlib=True)
                variable[:] = degrees.reshape(variable.shape)
                variable.setncatts(attributes)
        if space.crs:
            file.createVariable(CRS, "i4").setncatts(space.crs.to_cf())

    def _variable(self, name: str) -> "netCDF4.Variable[Any]":
        if name not in self.file.variables:
            variable = self.file.createVariable(
                name, "f4", self.dims, zlib=True, complevel=1, chunksizes=self.tile, fill_value=np.nan
            )
            variable.set_var_chunk_cache(size=4 * VALUES_A_WRITE // 2)
            variable.setncatts(attributes_of(name, self.about))
            if self.space.crs:
                variable.grid_mapping = CRS
            if self.space.latitude is not None:
                variable.coordinates = "lat lon"
        return self.file.variables[name]

    def write(self, rows: slice, columns: slice, values: Mapping[str, Array]) -> None:
        """Write one tile's values of each variable."""
        for name in (layer + ending for layer in LAYERS for ending in ENDINGS):
            if name in values and self.space.of_places:
                self._variable(name)[rows] = values[name][:, 0]
            elif name in values:
                self._variable(name)[rows, columns] = values[name]


def variables_in(file: netCDF4.Dataset) -> list[str]:
    """List a file's variables that belong to layers."""
    return [name for name in file.variables if name.startswith(LAYERS)]


def _step(axis: Array, other: Array) -> float | None:
    """Find the spacing of an axis, or None if it is uneven. One row or column alone is taken to have square cells."""
    if len(axis) == 1:
        return _step(other, axis) if len(other) > 1 else None
    step = float(np.ptp(axis)) / (len(axis) - 1)
    return step if np.abs(axis - axis[0] - step * np.arange(len(axis))).max() <= UNEVEN * step else None


def why_no_geotiff(space: Space) -> str:
    """Say why a grid cannot be written as GeoTIFFs, or nothing if it can."""
    if space.crs is None:
        return "the climate states no projection"
    if space.shape == (1, 1):
        return "the size of a single cell is not known"
    return "" if _step(space.x, space.y) and _step(space.y, space.x) else "its cells are not evenly spaced"


def write_geotiffs(netcdf: Path, space: Space, folder: Path) -> None:
    """Copy each variable of the NetCDF file to a GeoTIFF in a new folder."""
    import rasterio
    from rasterio.transform import Affine
    from rasterio.windows import Window

    wide, high = _step(space.x, space.y), _step(space.y, space.x)
    assert wide and high and space.crs
    rows, columns = space.shape
    profile = {"driver": "GTiff", "height": rows, "width": columns, "count": 1, "dtype": "float32", "nodata": np.nan}
    profile |= {"crs": space.crs.to_wkt(), "compress": "deflate", "zlevel": 1, "predictor": 3}
    profile["transform"] = Affine(wide, 0, space.x[0] - wide / 2, 0, -high, space.y[-1] + high / 2)
    at_once = max(VALUES_A_WRITE // columns, 1)
    folder.mkdir()
    with netCDF4.Dataset(netcdf) as file:
        file.set_auto_mask(False)
        for name in variables_in(file):
            variable = file[name]
            variable.set_var_chunk_cache(size=4 * VALUES_A_WRITE)
            with rasterio.open(folder / f"{name}.tif", "w", **profile) as image:
                image.set_band_description(1, variable.long_name)
                image.update_tags(comment=variable.comment, units=variable.units, title=file.title)
                for top in range(0, rows, at_once):
                    band = variable[max(rows - top - at_once, 0) : rows - top][::-1]
                    image.write(band, 1, window=Window(0, top, columns, len(band)))
