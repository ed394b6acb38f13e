"""The minima or the maxima, over however many files, as one array that is read a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from poikilo.core.messages import InputError
from poikilo.grids.calendars import NO_STEP
from poikilo.grids.variables import COLDEST, UNITS, WARMEST, ClimateUnit

# Temperatures travel as whole hundredths of a °C: half the size of floats, and alike however a file was laid out.
PER_DEGREE = 100
MISSING = np.iinfo(np.int16).min
_FILL_CODES = (-999, -9999, 9999, -32768, -32767, 32767, 65535, -99999, -99.9, -99.99, -999.9, -9999.9)
_HUGE = 1e9  # what lies beyond is a fill value too
_FAHRENHEIT_FILL = -99  # this and -99.9 are within the air temperatures of °F, if only on the ice caps
_MAX_VALUES_HELD = 32_000_000  # of hours, before they are reduced to days


def runs(index: np.ndarray) -> Iterator[tuple[slice, slice, bool]]:
    """Yield each stretch of neighbours in `index`: where it lies, what it spans, and whether it runs backwards."""
    edges = np.flatnonzero(np.abs(np.diff(index)) != 1) + 1
    for first, end in zip([0, *edges], [*edges, len(index)], strict=True):
        part = index[first:end]
        yield slice(first, end), slice(int(part.min()), int(part.max()) + 1), bool(part[0] > part[-1])


def without_fill(values: np.ndarray) -> np.ndarray:
    """Put NaN for the usual fill values, which not every file declares."""
    with np.errstate(over="ignore"):
        return np.where(
            np.isin(values.astype("float32"), np.array(_FILL_CODES, "float32")) | (np.abs(values) > _HUGE),
            np.nan,
            values,
        )


@dataclass(frozen=True)
class Piece:
    """One file's array, with where the map's rows and columns lie in it."""

    place: str  # for messages
    array: xr.Variable
    dims: tuple[str | None, str, str | None]  # of time, the rows and the columns
    rows: np.ndarray
    columns: np.ndarray
    chunks: tuple[int, int, int]  # the least that can be read without unpacking more
    valid: tuple[float, float]  # values outside these are missing
    day_steps: np.ndarray | None = None  # where the file has several steps a day, as in `StepTimes`
    extreme: np.ufunc = np.minimum  # what a day's steps are reduced by
    unit: ClimateUnit = UNITS["C"]

    def _stored(self, *spans: slice) -> np.ndarray:
        chosen = self.array.isel({dim: span for dim, span in zip(self.dims, spans, strict=True) if dim})
        try:
            values = chosen.compute(scheduler="synchronous").transpose(*filter(None, self.dims)).values
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{self.place} cannot be read ({error}). If it is damaged, get it again.", code="unreadable-file"
            ) from None
        low, high = self.valid
        if np.isfinite(self.valid).any() and (invalid := (values < low) | (values > high)).any():
            values = np.where(invalid, np.nan, values)
        return np.expand_dims(values, [axis for axis, dim in enumerate(self.dims) if not dim])

    def block(self, steps: slice, rows: slice, columns: slice) -> np.ndarray:
        """Read an array of shape (days or months, rows, columns), in the file's unit and order."""
        if self.day_steps is None:
            return self._stored(steps, rows, columns)
        days = self.day_steps[steps]
        values = (days[-1, 1] - days[0, 0]) * (rows.stop - rows.start) * (columns.stop - columns.start)
        extremes = []
        for some in np.array_split(days, min(len(days), 1 + values // _MAX_VALUES_HELD)):
            hours = self._stored(slice(some[0, 0], some[-1, 1]), rows, columns)
            extremes += [self.extreme.reduce(hours[first:end]) for first, end in some - some[0, 0]]
        return np.array(extremes)

    def _hundredths(self, values: np.ndarray) -> np.ndarray:
        unit = self.unit
        least, most = ((limit - unit.offset) / unit.factor for limit in (COLDEST, WARMEST))
        lowest = np.fmin.reduce(values, axis=None)
        if unit == UNITS["F"] and lowest <= _FAHRENHEIT_FILL:
            values = np.where(values == _FAHRENHEIT_FILL, np.nan, without_fill(values))
        if lowest < least or np.fmax.reduce(values, axis=None) > most:
            values = without_fill(values)
            if len(wrong := values[(values < least) | (values > most)]):
                raise InputError(
                    f"{self.place} has the value {wrong[0]:g}, which is no air temperature in {unit.name}. If it marks "
                    "missing cells, declare it as the _FillValue. Otherwise give `temperature_unit`.",
                    code="undeclared-fill",
                    value=float(wrong[0]),
                )
        scaled = np.multiply(values, unit.factor * PER_DEGREE, dtype="float32")
        scaled += unit.offset * PER_DEGREE
        return np.rint(np.fmax(scaled, MISSING, out=scaled), out=scaled).astype("int16")

    def read(self, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Read an array of shape (steps, rows, columns), in hundredths of a °C."""
        indices = steps, self.rows[rows], self.columns[columns]
        hundredths = np.empty([len(index) for index in indices], "int16")
        for at_steps, of_steps, steps_back in runs(indices[0]):
            for at_rows, of_rows, rows_back in runs(indices[1]):
                for at_columns, of_columns, columns_back in runs(indices[2]):
                    backwards = tuple(np.flatnonzero([steps_back, rows_back, columns_back]).tolist())
                    values = self._hundredths(self.block(of_steps, of_rows, of_columns))
                    hundredths[at_steps, at_rows, at_columns] = np.flip(values, backwards)
        return hundredths


@dataclass(frozen=True)
class ClimateSeries:
    """The minima or the maxima, in as many pieces as there are files."""

    pieces: Sequence[Piece]
    piece_of: np.ndarray  # for each step
    place_in_piece: np.ndarray

    def read(self, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Read an array of shape (steps, rows, columns), in hundredths of a °C."""
        first = self.pieces[0]
        hundredths = np.full((len(steps), len(first.rows[rows]), len(first.columns[columns])), MISSING, "int16")
        piece_of = np.where(steps == NO_STEP, NO_STEP, self.piece_of[steps])
        for number in np.unique(piece_of[piece_of != NO_STEP]):
            here = piece_of == number
            hundredths[here] = self.pieces[number].read(self.place_in_piece[steps[here]], rows, columns)
        return hundredths
