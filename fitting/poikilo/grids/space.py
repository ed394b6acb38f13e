"""Where a climate's cells are: a grid of degrees, a projected one, or a list of places."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from poikilo.core.messages import Answer, InputError, counted, listing
from poikilo.grids.opening import coordinates_of, dimension_of

Box = Sequence[float]  # west, south, east and north, in degrees

WGS84 = pyproj.CRS.from_epsg(4326)
_SAME_PLACE = 0.02  # of a cell
_EDGE = 1e-4  # degrees, by which coordinates in single precision may miss a box


@dataclass(frozen=True)
class Space:
    """Where a climate's cells are. Both axes ascend. A list of places is a grid of one column."""

    dims: tuple[str, str | None]  # the file's own, of the rows and the columns
    rows: np.ndarray  # where each lies in the file
    columns: np.ndarray
    y: np.ndarray  # or the names of places
    x: np.ndarray
    in_degrees: bool  # y and x are latitude and longitude
    crs: pyproj.CRS | None = None
    unit: str = ""  # of a projected grid's axes
    latitude: np.ndarray | None = None  # of each cell, where the axes do not give it and the file does
    longitude: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def of_places(self) -> bool:
        return self.dims[1] is None

    def degrees(self, rows: slice = slice(None), columns: slice = slice(None)) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the longitude and the latitude of these cells, if they can be known."""
        if self.latitude is not None and self.longitude is not None:
            return self.longitude[rows, columns], self.latitude[rows, columns]
        if self.of_places or self.crs is None:
            return None
        x, y = np.meshgrid(self.x[columns], self.y[rows])
        if self.in_degrees:
            return x, y
        return pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True).transform(x, y)

    def only(self, rows: np.ndarray, columns: np.ndarray) -> "Space":
        """Keep only these rows and columns, in this order."""
        known = {name: getattr(self, name) for name in ("latitude", "longitude") if getattr(self, name) is not None}
        cut = {name: values[np.ix_(rows, columns)] for name, values in known.items()}
        axes: dict[str, Any] = {"rows": self.rows[rows], "y": self.y[rows]}
        return replace(self, columns=self.columns[columns], x=self.x[columns], **axes, **cut)

    def matches(self, other: "Space") -> bool:
        """Tell whether the other has the same cells, to within a small part of one."""
        if self.shape != other.shape or self.of_places != other.of_places:
            return False
        if self.of_places:
            return bool((self.y == other.y).all())
        return all(
            np.allclose(own, theirs, rtol=1e-7, atol=_SAME_PLACE * np.ptp(own) / len(own))
            for own, theirs in ((self.y, other.y), (self.x, other.x))
        )

    def __str__(self) -> str:
        if self.of_places:
            return f"{counted(len(self.y), 'place')} ({listing(self.y, 3)})"
        rows, columns = self.shape
        across, up = ("longitude", "latitude") if self.in_degrees else ("x", "y")
        return (
            f"{rows:,} × {columns:,} cells, {across} {self.x[0]:.7g} to {self.x[-1]:.7g} and {up} {self.y[0]:.7g} to "
            f"{self.y[-1]:.7g}"
        )


def _axes(array: xr.DataArray) -> tuple[str | None, str | None]:
    """Find the dimensions that are known to be those of its rows and of its columns."""
    return dimension_of(array, "Y", "latitude"), dimension_of(array, "X", "longitude")


def _stated_crs(dataset: xr.Dataset, array: xr.DataArray) -> pyproj.CRS | None:
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    for name in (named, "spatial_ref", "crs"):
        if name in dataset.variables:
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):  # of parameters left at defaults
                    return pyproj.CRS.from_cf(dataset[name].attrs)
            except (pyproj.exceptions.CRSError, KeyError):
                continue
    for text in (array.attrs.get("esri_pe_string"), array.attrs.get("crs"), dataset.attrs.get("crs")):
        try:
            return pyproj.CRS.from_user_input(text)
        except pyproj.exceptions.CRSError:
            continue
    return None


def _each_cell(kind: str, array: xr.DataArray, dims: list[str]) -> np.ndarray | None:
    for name in coordinates_of(array, kind):
        if not array[name].ndim and len(dims) == 1:  # of one extracted point
            return np.full((array.sizes[dims[0]], 1), array[name].item(), "float32")
        if set(array[name].dims) == set(dims):
            values = array[name].transpose(*dims).to_numpy().astype("float32")
            return values.reshape(len(values), -1)
    return None


def _places(dataset: xr.Dataset, array: xr.DataArray, dim: str) -> Space:
    count = dataset.sizes[dim]
    labels = [value for value in dataset.variables.values() if value.dims == (dim,) and value.dtype.kind in "OSUT"]
    names = labels[0].values if labels else dataset[dim].to_numpy()
    names = np.array([name.decode() if isinstance(name, bytes) else str(name) for name in names], dtype=object)
    latitude, longitude = (_each_cell(kind, array, [dim]) for kind in ("latitude", "longitude"))
    space = Space((dim, None), np.arange(count), np.arange(1), names, np.zeros(1), False)
    if latitude is None:
        return space
    return replace(
        space, latitude=latitude, longitude=np.full_like(latitude, np.nan) if longitude is None else longitude
    )


def _east_of(west: float, longitude: np.ndarray) -> np.ndarray:
    """Give each longitude as the one, of all that name its meridian, that lies within a turn east of `west`."""
    return longitude - 360 * np.floor((longitude - west + _EDGE) / 360)


def _with_longitudes(space: Space, west: float | None) -> Space:
    """Put the longitudes from −180, as maps are drawn, unless that would cut the grid in two."""
    x = _east_of(-180 if west is None else west, space.x)
    in_order = np.sort(x)
    gaps = np.diff(in_order)
    if west is None and gaps.max(initial=0) > 1.5 * max(360 - np.ptp(x), _EDGE):
        x = _east_of(in_order[gaps.argmax() + 1], x)
    x, order = np.unique(x, return_index=True)  # a global grid may repeat its first meridian
    return replace(space.only(np.arange(len(space.rows)), order), x=x)


def _cropped(space: Space, box: Box, place: str) -> Space:
    west, south, east, north = box
    east += 360 * (east < west)
    if space.in_degrees:
        space = _with_longitudes(space, west)
        rows = np.flatnonzero((space.y >= south - _EDGE) & (space.y <= north + _EDGE))
        columns = np.flatnonzero(space.x <= east + _EDGE)
    elif degrees := space.degrees():
        longitude, latitude = degrees
        inside = (_east_of(west, longitude) <= east + _EDGE) & (latitude >= south - _EDGE) & (latitude <= north + _EDGE)
        rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
        if inside.any() and not space.of_places:
            rows, columns = (np.arange(kept[0], kept[-1] + 1) for kept in (rows, columns))
    else:
        raise InputError(
            f"{place} has neither a projection nor latitudes, so `bbox` cannot be placed.",
            Answer("To map it all", {"bbox": None}),
            code="unused-option",
            option="bbox",
        )
    if not len(rows) or not len(columns):
        uncropped = _with_longitudes(space, None) if space.in_degrees else space
        raise InputError(
            f"`bbox` holds no cell of {place}, which has {uncropped}. Give it in degrees, as west, south, east "
            "and north.",
            code="out-of-range",
            option="bbox",
        )
    space = space.only(rows, columns)
    return _with_longitudes(space, None) if space.in_degrees else space


def _grid(dataset: xr.Dataset, array: xr.DataArray, dims: list[str]) -> Space:
    up, across = _axes(array)
    across = across or next(dim for dim in reversed(dims) if dim != up)
    (up,) = (dim for dim in dims if dim != across)
    y, x = (array[dim].to_numpy().astype(float) for dim in (up, across))
    crs = _stated_crs(dataset, array)
    in_degrees = up in coordinates_of(array, "latitude") and across in coordinates_of(array, "longitude")
    in_degrees |= crs is not None and crs.is_geographic and not crs.is_derived and up in array.coords
    unit = str(array[across].attrs.get("units", ""))
    if unit.lower() in ("km", "kilometers", "kilometres") and crs is not None and crs.is_projected:
        y, x, unit = 1000 * y, 1000 * x, "m"
    space = Space((up, across), np.arange(len(y)), np.arange(len(x)), y, x, in_degrees, crs, unit)
    if in_degrees:
        space = replace(space, crs=crs if crs is not None and crs.is_geographic else WGS84)
    else:
        latitude, longitude = (_each_cell(kind, array, [up, across]) for kind in ("latitude", "longitude"))
        space = replace(space, latitude=latitude, longitude=longitude, crs=crs if up in array.coords else None)
    space = space.only(np.argsort(y), np.argsort(x))
    return _with_longitudes(space, None) if in_degrees else space


def space_of(place: str, dataset: xr.Dataset, array: xr.DataArray, time: str | None, box: Box) -> Space:
    """Find where an array's cells are, within `box` if there is one.

    `array` has no dimension of length 1 but time, and those of its rows and columns.
    """
    dims = [str(dim) for dim in array.dims if dim != time]
    if len(dims) > 2:
        others = [dim for dim in dims if dim not in _axes(array)]
        raise InputError(
            f"{place} has the further dimension '{others[0]}', of length {array.sizes[others[0]]}. Choose one of them "
            f"first, as in Python with `.isel({others[0]}=0)`.",
            code="further-dimension",
            dimension=others[0],
        )
    space = _grid(dataset, array, dims) if len(dims) == 2 else _places(dataset, array, dims[0])
    return _cropped(space, box, place) if box else space


def without_idle_dims(array: xr.DataArray, time: str | None) -> xr.DataArray:
    """Drop the dimension of a single height or member. A series at one point becomes a list of one place."""
    dims = [str(dim) for dim in array.dims if dim != time]
    axes = _axes(array)
    idle = [dim for dim in dims if array.sizes[dim] == 1 and dim not in axes]
    if len(idle) == len(dims):
        idle = idle[:-1]
    return array.squeeze(idle, drop=True) if dims else array.expand_dims("place")
