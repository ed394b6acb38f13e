"""A whole climate: its minima and maxima on one grid, and the years that it holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from poikilo.core.messages import InputError, Verdict, counted, listing
from poikilo.grids import calendars
from poikilo.grids.calendars import Date, Year
from poikilo.grids.opening import Climate, Opened, open_all, valid_limits
from poikilo.grids.series import ClimateSeries, Piece, without_fill
from poikilo.grids.space import Box, Space, space_of, without_idle_dims
from poikilo.grids.variables import ROLES, ClimateUnit, extremes_in, unit_of
from poikilo.tables.read import Reading

JULY = 7
_STEPS_SAMPLED = 4
_MAX_SAMPLED = 1000  # rows, and columns
_EXTREMES = {"tmin": np.minimum, "tmax": np.maximum}
_MAX_HOURS_APART = 3  # between temperatures that still catch a day's peak and trough
_MAX_HOURS_OF_EXTREMES = 12
_SINCE_LAST_STEP = re.compile(r"m[nx]2t")  # ECMWF's extremes of the hour before each stamp
# °C, on the clearer days. Between the two, the stamps tell an hour's extremes from a day's.
_MIN_DAILY_SWING, _MAX_HOURLY_SWING = 2.5, 6.0


@dataclass(frozen=True)
class GridOptions:
    """What the user can say about how a climate is to be read."""

    variables: Mapping[str, str] = field(default_factory=dict)
    temperature_unit: str | None = None
    bbox: Box = ()


@dataclass(frozen=True)
class Gridded:
    """A climate's minima and maxima on one grid, to be read as they are needed."""

    series: Mapping[str, ClimateSeries]  # the minima and the maxima
    steps: Mapping[str, Mapping[Date, int]]  # of each date, in those
    space: Space
    calendar: str
    monthly: bool
    reading: Reading
    in_memory: bool  # some of it is in no file

    @property
    def years_met(self) -> list[int]:
        return sorted({year for steps in self.steps.values() for year, _, _ in steps})

    def year(self, year: int, from_july: bool) -> Year | None:
        """Find one year's steps, or None unless it is whole.

        With no January to June after it, a year from July takes those before it.
        """

        def of(dates: list[Date]) -> Year | None:
            return calendars.whole_year(self.steps, dates, self.monthly)

        steps = of(calendars.dates_of_year(year, self.calendar, JULY if from_july else 1))
        if steps or not from_july:
            return steps
        steps = of(sorted(calendars.dates_of_year(year, self.calendar), key=lambda date: date[1] < JULY))
        return steps and replace(steps, wrapped=True)

    def extent(self, role: str) -> str:
        """Say which days or months it has of the minima or the maxima, and where its gaps begin."""
        dates = sorted(self.steps[role])
        first, last = map(calendars.date_text, (dates[0], dates[-1]))
        if len(dates) == 1:
            return f"only one time step ({first})"
        unit = "month" if self.monthly else "day"
        years = range(dates[0][0], dates[-1][0] + 1)
        every = {
            (*date[:2], 0) if self.monthly else date
            for year in years
            for date in calendars.dates_of_year(year, self.calendar)
        }
        missing = sorted(date for date in every.difference(dates) if dates[0] < date < dates[-1])
        gaps = f", but lacks {counted(len(missing), unit)} from {calendars.date_text(missing[0])} on" if missing else ""
        return f"{counted(len(dates), unit)} from {first} to {last}{gaps}"


def _chunks(array: xr.DataArray, dims: Sequence[str | None], times: calendars.StepTimes) -> tuple[int, int, int]:
    """Find the stored chunks, in days or months, rows and columns.

    A file that is not packed can be read a row at a time.
    """
    stored = array.encoding.get("preferred_chunks", {})
    if array.chunks:
        stored = {dim: sizes[0] for dim, sizes in array.chunksizes.items()}
    time, up, across = (int(stored.get(dim, 1)) for dim in dims)
    if times.hours_apart:
        time = max(round(time * times.hours_apart / 24), 1)
    return time, up, across if dims[2] in stored else array.sizes.get(dims[2], 1)


def _sample(pieces: Sequence[Piece], counts: Sequence[int]) -> list[np.ndarray]:
    """Read a few steps over the first year or so, at cells in the middle of the map. A missing value is NaN."""
    steps = [(piece, step) for piece, count in zip(pieces, counts, strict=True) for step in range(count)][:365]
    samples = []
    for place in np.unique(np.linspace(0, len(steps), _STEPS_SAMPLED, endpoint=False).astype(int)):
        piece, step = steps[place]
        spans = []
        for index in (np.sort(piece.rows), np.sort(piece.columns)):
            middle = index[max(len(index) - _MAX_SAMPLED, 0) // 2 :][:_MAX_SAMPLED]
            spans.append(slice(int(middle[0]), int(middle[-1]) + 1))
        samples.append(without_fill(piece.block(slice(step, step + 1), *spans).astype(float)).ravel())
    return samples


@dataclass
class _Part:
    piece: Piece
    array: xr.DataArray
    space: Space
    times: calendars.StepTimes


def _require_whole_days(place: str, name: str, is_extreme: bool, times: calendars.StepTimes) -> None:
    of_intervals = is_extreme and not _SINCE_LAST_STEP.fullmatch(name)
    if times.hours_apart > (_MAX_HOURS_OF_EXTREMES if of_intervals else _MAX_HOURS_APART):
        raise InputError(
            f"{place} has a step only every {times.hours_apart:g} hours, which misses each day's peak and trough. Give "
            f"temperatures at least every {_MAX_HOURS_APART} hours, or daily minima and maxima.",
            code="too-few-hours",
            hours_apart=times.hours_apart,
        )
    if not times.dates:
        raise InputError(
            f"{place} has only some hours of each day. Give them all, or daily minima and maxima.", code="too-few-hours"
        )


def _part(opened: Opened, name: str, role: str, is_extreme: bool, box: Box) -> _Part:
    place = opened.name if opened.is_image else f"{opened.name}, '{name}'"
    times = calendars.times_of(opened, opened.dataset[name])
    _require_whole_days(place, name, is_extreme, times)
    array = without_idle_dims(opened.dataset[name], times.dim)
    dataset = opened.dataset if set(array.dims) <= set(opened.dataset.dims) else array.to_dataset()
    space = space_of(place, dataset, array, times.dim, box)
    dims = (times.dim, *space.dims)
    layout = dims, space.rows, space.columns, _chunks(array, dims, times)
    piece = Piece(place, array.variable, *layout, valid_limits(opened.dataset[name]), times.day_steps, _EXTREMES[role])
    return _Part(piece, array, space, times)


def _drop_stale_limits(parts: Sequence[_Part]) -> list[Verdict]:
    """Lift a valid range that does not fit the values, and say so.

    A valid range outlives a change of unit or of packing. It then rules out whole days, and not just a code.
    """
    low, high = parts[0].piece.valid
    if np.isinf([low, high]).all():
        return []
    unlimited = [replace(part.piece, valid=(-np.inf, np.inf)) for part in parts]
    steps = _sample(unlimited, [len(part.times.dates) for part in parts])
    ruled_out = [step[np.isfinite(step)] for step in steps if not ((step >= low) & (step <= high)).any()]
    if len(np.unique(np.concatenate([[], *ruled_out]))) <= 1:
        return []
    for part, piece in zip(parts, unlimited, strict=True):
        part.piece = piece
    text = "The climate's valid_range does not fit its own values, and was not applied."
    return [Verdict("note", "valid-range-unused", text)]


def _units(parts: Sequence[_Part], given: str | None) -> tuple[list[ClimateUnit], np.ndarray, list[Verdict]]:
    """Find each part's unit, with a sample of the first ones' values in °C, and what was assumed.

    Files that state the same unit are judged together, since one winter's day may pass for several.
    """
    stated = [str(part.array.attrs.get("units", "")) for part in parts]
    by_text = {}
    samples = []
    verdicts = []
    for text in dict.fromkeys(stated):
        alike = [part for part, own in zip(parts, stated, strict=True) if own == text]
        verdicts += _drop_stale_limits(alike)
        sample = np.concatenate(_sample([part.piece for part in alike], [len(part.times.dates) for part in alike]))
        unit, assumed = unit_of(alike[0].piece.place, alike[0].array, sample[np.isfinite(sample)], given)
        by_text[text] = unit
        samples.append(sample * unit.factor + unit.offset)
        verdicts += assumed
    return [by_text[text] for text in stated], samples[0], verdicts


def _require_daily_swing(maxima: _Part, samples: Mapping[str, np.ndarray]) -> None:
    """Refuse extremes that are not the whole day's: they give too little swing, and a mean of the wrong time of day."""
    is_paired = samples["tmin"].shape == samples["tmax"].shape
    swing = np.abs(samples["tmax"] - samples["tmin"]) if is_paired else np.empty(0)
    swing = swing[np.isfinite(swing)]
    if _SINCE_LAST_STEP.fullmatch(str(maxima.array.name)) and not maxima.times.hours_apart:
        of_one_hour = maxima.times.of_instants and "since previous" in str(maxima.array.attrs.get("long_name"))
        if len(swing) and np.quantile(swing, 0.9) < (_MAX_HOURLY_SWING if of_one_hour else _MIN_DAILY_SWING):
            raise InputError(
                f"{maxima.piece.place} is the maximum of only the hour before each stamp, and the file has one stamp a "
                "day or fewer. Download all 24 hours of the 2 m temperature, or ERA5's daily minimum and maximum.",
                code="too-few-hours",
            )
    if len(swing) and not swing.any() and np.nanstd(samples["tmax"]):
        raise InputError(
            f"{maxima.piece.place} has the same values as the minima, so one seems to be a copy of the other. Give the "
            "true minima and maxima, since the daily swing changes development.",
            code="copied-extremes",
        )


def _steps(parts: Sequence[_Part], monthly: bool) -> dict[Date, int]:
    steps: dict[Date, int] = {}
    places: dict[Date, str] = {}
    for part in parts:
        for year, month, day in part.times.dates:
            date = (year, month, 0 if monthly else day)
            if date in steps:
                raise InputError(
                    f"{places[date]} and {part.piece.place} both hold {calendars.date_text(date)}. Give each day or "
                    "month once. To compare two climates, give the second as `change_climate`.",
                    code="repeated-times",
                    date=calendars.date_text(date),
                )
            steps[date], places[date] = len(steps), part.piece.place
    return steps


def require_one_grid(first: Space, first_place: str, other: Space, other_place: str) -> None:
    """Refuse two grids whose cells are not in the same places."""
    if not first.matches(other):
        raise InputError(
            f"The grids do not match. {first_place} has {first}, but {other_place} has {other}. Put one on the "
            "other's grid first, as with `cdo remapbil`, or crop both to what they share with `bbox`.",
            code="grids-differ",
        )


def _require_alike(parts: Mapping[str, Sequence[_Part]]) -> bool:
    """Refuse parts that differ in grid, calendar or step, and return whether they are monthly."""
    first, *others = (part for own in parts.values() for part in own)
    for other in others:
        require_one_grid(first.space, first.piece.place, other.space, other.piece.place)
        if other.times.calendar != first.times.calendar:
            raise InputError(
                f"{first.piece.place} has the calendar '{first.times.calendar}', but {other.piece.place} has "
                f"'{other.times.calendar}'. Give the minima and the maxima of one source.",
                code="calendars-differ",
            )
    monthly = [calendars.is_monthly([date for part in own for date in part.times.dates]) for own in parts.values()]
    if len(set(monthly)) > 1:
        kinds = listing(
            f"the {words} are {'monthly' if m else 'daily'}" for words, m in zip(ROLES.values(), monthly, strict=True)
        )
        raise InputError(f"In this climate {kinds}. Give both in the same steps.", code="steps-differ")
    return monthly[0]


def _about_steps(part: _Part) -> list[Verdict]:
    """Say when a stack's bands were taken to be, and how days were made of hours."""
    times = part.times
    verdicts = []
    if times.dim == "band" and len(times.dates) > 1:
        first, last = map(calendars.date_text, (times.dates[0], times.dates[-1]))
        text = f"The bands of {part.piece.place} were taken to run from {first} to {last}."
        verdicts.append(Verdict("note", "dates-of-bands", text, data={"first": first, "last": last}))
    if times.hours_apart:
        text = (
            f"Each day's minimum and maximum were taken from its {24 / times.hours_apart:g} steps, from midnight to "
            "midnight on the file's clock."
        )
        verdicts.append(Verdict("note", "extremes-from-hours", text, data={"hours_apart": times.hours_apart}))
    return verdicts


def read_climate(sources: Sequence[Climate], options: GridOptions) -> Gridded:
    """Open a climate's files, and find its minima and maxima, their unit and their dates. Only a sample is read."""
    files = open_all(sources, options.temperature_unit)
    arrays = extremes_in(files, options.variables)
    are_extremes = arrays["tmin"][0][1] != arrays["tmax"][0][1] or arrays["tmin"][0][0] is not arrays["tmax"][0][0]
    parts = {
        role: [_part(opened, name, role, are_extremes, options.bbox) for opened, name in own]
        for role, own in arrays.items()
    }
    monthly = _require_alike(parts)
    verdicts = [verdict for opened in files for verdict in opened.verdicts]
    given_unit = None if all(opened.is_table for opened in files) else options.temperature_unit
    series = {}
    samples = {}
    for role, own in parts.items():
        units, samples[role], assumed = _units(own, given_unit)
        verdicts += assumed
        counts = [len(part.times.dates) for part in own]
        pieces = [replace(part.piece, unit=unit) for part, unit in zip(own, units, strict=True)]
        series[role] = ClimateSeries(
            pieces, np.repeat(np.arange(len(own)), counts), np.concatenate([*map(np.arange, counts)])
        )
    _require_daily_swing(parts["tmax"][0], samples)
    first = parts["tmin"][0]
    verdicts += _about_steps(first)
    used = {opened.name for own in arrays.values() for opened, _ in own}
    if idle := [opened.name for opened in files if opened.name not in used]:
        text = f"There are no minima or maxima in {listing(idle, 3)}, so that was passed over."
        verdicts.append(Verdict("note", "files-passed-over", text, data={"files": idle}))
    reading = Reading(
        source=listing(sorted(used), 3),
        sha256="",
        shape="places" if first.space.of_places else "grid",
        rows=int(np.prod(first.space.shape)),
        columns={role: own[0][1] for role, own in arrays.items()},
        notes=[f"It has {first.space}. Its temperatures are in {series['tmin'].pieces[0].unit.name}."],
        simulated=any(opened.simulated for opened in files),
        verdicts=list(dict.fromkeys(verdicts)),
    )
    steps = {role: _steps(own, monthly) for role, own in parts.items()}
    in_memory = any(opened.path is None for opened in files)
    return Gridded(series, steps, first.space, first.times.calendar, monthly, reading, in_memory)
