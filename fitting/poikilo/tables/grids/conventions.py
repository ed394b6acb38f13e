"""The CF conventions, which xarray and cf_xarray read: what they need in a file that follows them only loosely."""

import cf_xarray  # noqa: F401 - it gives xarray's objects their `.cf`
import numpy as np
import xarray as xr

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


def _implied_attributes(name: str, variable: xr.Variable) -> dict[str, str]:
    found = {key: value for (key, value), names in _IMPLIED.items() if name.lower() in names}
    if variable.dims == (name,) and (variable.dtype.kind == "M" or "since" in str(variable.attrs.get("units", ""))):
        found["axis"] = "T"
    return found


def completed(dataset: xr.Dataset) -> xr.Dataset:
    """With each coordinate's `axis` or `standard_name`, however the file shows it, and its calendar by CF's name."""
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
    """Those that are its "latitude" or its "longitude", or lie along the axis "X", "Y" or "T", once `completed`."""
    return [str(name) for name, one in array.coords.variables.items() if one.attrs.get(_STATED_BY[kind]) == kind]


def dimension_of(array: xr.DataArray, *kinds: str) -> str | None:
    """Its dimension of any of these kinds. One with no coordinate is known by its name."""
    stated = {name for kind in kinds for name in coordinates_of(array, kind)}
    names = {name for (_, kind), own in _IMPLIED.items() if kind in kinds for name in own}
    return next((dim for dim in map(str, array.dims) if dim in stated or dim.lower() in names), None)


def valid_limits(array: xr.DataArray) -> tuple[float, float]:
    """Values outside these are missing, which xarray leaves to its caller. They are as it gives the values."""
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
