"""Which arrays are the minima and the maxima, and their unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from poikilo.core.messages import Answer, Blank, InputError, Verdict, choose, listing
from poikilo.grids.calendars import TENTHS_IN_NAME, times_of
from poikilo.grids.opening import Opened

ROLES = {"tmin": "minima", "tmax": "maxima"}
_NAMES = {
    "tmin": r"tasmin|tmin|tmmn|tmn|tn|mn2t\d*|t2m ?min|min(imum)? ?(air )?t(emp(erature)?)?|temp(erature)? ?(2m )?min",
    "tmax": r"tasmax|tmax|tmmx|tmx|tx|mx2t\d*|t2m ?max|max(imum)? ?(air )?t(emp(erature)?)?|temp(erature)? ?(2m )?max",
}
_AIR = re.compile(r"(?i)t2m?|2t|tas|tmp2m|tair|air|(air_|2m_)?temp(erature)?(_2m)?")
_ALOFT = re.compile(r"(?i)pressure_level|plev|level|isobaric.*")
_NOT_AIR = re.compile(r"(?i)dew|soil|skin|sea |wet.?bulb|anomal|error|std|count")


class ClimateUnit(NamedTuple):
    """A unit of temperature: °C = value × factor + offset."""

    name: str
    factor: float
    offset: float


UNITS = {
    "C": ClimateUnit("°C", 1, 0),
    "K": ClimateUnit("kelvin", 1, -273.15),
    "F": ClimateUnit("°F", 5 / 9, -160 / 9),
    "tenths": ClimateUnit("tenths of a °C", 0.1, 0),
    "kelvin-tenths": ClimateUnit("tenths of a kelvin", 0.1, -273.15),
}
_SPELLINGS = {"C": r"c|celsius|centigrade", "K": r"k|kelvins?", "F": r"f|fahrenheit"}
_TENTHS = re.compile(r"tenths?( of( a)?)?|0\.1|[*x/×] ?10|1/10")
COLDEST, WARMEST = -95.0, 70.0  # °C, beyond any air on Earth
_HOTTEST_UNMARKED = 52.0


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z]+\d?[a-z]*", text.lower()))


def _says(role: str, opened: Opened, name: str) -> bool:
    array = opened.dataset[name]
    described = " ".join(str(array.attrs.get(key, "")) for key in ("standard_name", "long_name", "description"))
    if opened.is_image:
        return bool(re.search(rf"(?<![a-z])({_NAMES[role]})(?![a-z])", re.sub(r"[\W_]", " ", name.lower())))
    if re.fullmatch(_NAMES[role], name.lower().replace("_", " ")):
        return True
    if "temperature" not in f"{name} {described}".lower() or _NOT_AIR.search(described):
        return False
    extreme = role[1:]
    method = re.search(r"time: (min|max)", str(array.attrs.get("cell_methods", "")))
    if method:
        return method[1] == extreme
    # The file's name is the last resort, as for ERA5's daily statistics, whose variable is always t2m.
    saying = (re.findall(r"\b(min|max)(?:imum)?\b", _words(text)) for text in (f"{name} {described}", opened.name))
    return set(next(filter(None, saying), [])) == {extreme}


def _arrays(opened: Opened) -> list[str]:
    return [str(name) for name, array in opened.dataset.data_vars.items() if array.ndim and "bnds" not in array.dims]


def _found_in(opened: Opened, role: str, asked: str | None) -> list[str]:
    names = _arrays(opened)
    if asked is None:
        saying = [name for name in names if _says(role, opened, name)]
        by_name = [name for name in saying if re.fullmatch(_NAMES[role], name.lower().replace("_", " "))]
        return by_name or saying
    if asked in names:
        return [asked]
    widest = [name for name in names if opened.dataset[name].ndim == max(opened.dataset[n].ndim for n in names)]
    return widest if asked.lower() in opened.name.lower() and len(widest) == 1 else []


def _is_hourly(opened: Opened, name: str) -> bool:
    return times_of(opened, opened.dataset[name]).day_steps is not None


def _hourly_in(opened: Opened) -> list[str]:
    """Find the air's temperature near the ground, if the file has it several times a day."""
    arrays = {name: opened.dataset[name] for name in _arrays(opened)}
    stated = [name for name, array in arrays.items() if array.attrs.get("standard_name") == "air_temperature"]
    names = [name for name in arrays if _AIR.fullmatch(name)] or stated
    low = [name for name in names if not any(_ALOFT.fullmatch(str(level)) for level in arrays[name].coords)]
    return [name for name in low if not any(_says(role, opened, name) for role in ROLES) and _is_hourly(opened, name)]


def extremes_in(files: Sequence[Opened], asked: Mapping[str, str]) -> dict[str, list[tuple[Opened, str]]]:
    """Find each file that has the minima or the maxima, and its variable. An hourly variable gives both."""
    asked = {choose("kind of variable", role, ROLES): name for role, name in asked.items()}
    has_both = all(any(_found_in(opened, role, None) for opened in files) for role in ROLES)
    hourly = {} if asked or has_both else {id(opened): _hourly_in(opened) for opened in files}
    from_hours = any(hourly.values())
    arrays: dict[str, list[tuple[Opened, str]]] = {role: [] for role in ROLES}
    for opened in files:
        for role, words in ROLES.items():
            names = hourly[id(opened)] if from_hours else _found_in(opened, role, asked.get(role))
            if len(names) > 1:
                raise InputError(
                    f"{opened.name}: {listing(map(repr, names))} could each be the {words}.",
                    *(Answer(f"'{name}' holds the {words}", {"variable": {role: name}}) for name in names),
                    code="unclear-variable",
                    role=role,
                )
            arrays[role] += [(opened, name) for name in names]
    lacking = [role for role in ROLES if not arrays[role]]
    if lacking:
        held = listing(dict.fromkeys(repr(name) for opened in files for name in _arrays(opened)), 30)
        raise InputError(
            f"{listing((opened.name for opened in files), 3)}: there are no "
            f"{listing((ROLES[role] for role in lacking), last='or')} of temperature, only {held or 'coordinates'}. A "
            "map needs both, or hourly temperatures, since the daily swing changes development. If they are in another "
            "file, add that to `climate`.",
            Answer(
                "Name the variable, or a part of its file's name", {"variable": dict.fromkeys(lacking, Blank("NAME"))}
            ),
            code="missing-variable",
            roles=lacking,
        )
    maxima = {(id(opened), name) for opened, name in arrays["tmax"]}
    twice = [] if from_hours else [(opened, name) for opened, name in arrays["tmin"] if (id(opened), name) in maxima]
    if both := [name for opened, name in twice if not _is_hourly(opened, name)]:
        raise InputError(
            f"'{both[0]}' could be the minima or the maxima.",
            Answer("Tell them apart by a part of each file's name", {"variable": dict.fromkeys(ROLES, Blank("NAME"))}),
            code="unclear-variable",
        )
    return arrays


def _stated(array: xr.DataArray) -> ClimateUnit | None:
    text = str(array.attrs.get("units", "")).lower()
    if not text and TENTHS_IN_NAME.search(str(array.name)):
        return UNITS["tenths"]
    tenths = bool(_TENTHS.search(text))
    word = re.sub(r"degrees?|deg|[°º_. ]", "", _TENTHS.sub("", text))
    name = next((name for name, spellings in _SPELLINGS.items() if re.fullmatch(spellings, word)), None)
    if tenths:
        name = {"C": "tenths", "K": "kelvin-tenths"}.get(name or "")
    return UNITS[name] if name else None


def _believable(unit: ClimateUnit, sample: np.ndarray) -> bool:
    celsius = sample * unit.factor + unit.offset
    return bool(celsius.min() >= COLDEST and celsius.max() <= WARMEST)


def _unit_answers(names: Iterable[str]) -> list[Answer]:
    return [Answer(f"They are in {UNITS[name].name}", {"temperature_unit": name}) for name in names]


def unit_of(
    place: str, array: xr.DataArray, sample: np.ndarray, given: str | None
) -> tuple[ClimateUnit, list[Verdict]]:
    """Find an array's unit, and say if it was assumed. `sample` has some of its values, from all seasons."""
    unit = UNITS[choose("unit of temperature", given, UNITS)] if given else _stated(array)
    if not len(sample):
        return unit or UNITS["C"], []
    seen = f"{place} has values from {sample.min():g} to {sample.max():g}"
    possible = [name for name, other in UNITS.items() if _believable(other, sample)]
    kelvin = [name for name in possible if UNITS[name].offset == UNITS["K"].offset]
    if unit:
        for extreme in (sample.min(), sample.max()):
            rest = sample[sample != extreme]
            if len(rest) and _believable(unit, rest) and not _believable(unit, sample):
                raise InputError(
                    f"{place} has the value {extreme:g}, which is no air temperature in {unit.name}. If it marks "
                    "missing cells, declare it as the _FillValue.",
                    code="undeclared-fill",
                    value=float(extreme),
                )
        if not _believable(unit, sample):
            text = f"{seen}, which cannot be air temperatures in {unit.name}."
            raise InputError(text, *_unit_answers(kelvin or possible or UNITS), code="wrong-unit")
        return unit, []
    in_whole_numbers = not (sample % 1).any()
    if kelvin and not (in_whole_numbers and "tenths" in possible):
        name = kelvin[0]
    elif "C" in possible and sample.max() <= _HOTTEST_UNMARKED and not in_whole_numbers:
        name = "C"
    else:
        text = f"{seen}, and states no unit that poikilo knows."
        raise InputError(text, *_unit_answers(possible or UNITS), code="unclear-unit")
    text = f"The climate states no unit, and was read as {UNITS[name].name}."
    return UNITS[name], [Verdict("note", "units-assumed", text, data={"temperature": name})]
