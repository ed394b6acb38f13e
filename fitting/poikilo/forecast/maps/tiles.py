"""The work on one tile of the grid: read its years, and reduce their draws to limits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from poikilo.core.estimate import Array, tail_rank
from poikilo.forecast.maps.layers import Layer, MappedInsect, daily_from_monthly, year_layers
from poikilo.grids.calendars import MAX_MISSING, Year
from poikilo.grids.series import MISSING, PER_DEGREE

CELLS_AT_ONCE = 1024  # so that a batch's days stay in the processor's cache
CHANGE = "_change"
NEVER = 367  # days. In a mean over cells, it stands for a draw with no emergence


class TileSource(Protocol):
    """A climate's minima or maxima, from which a tile can be read."""

    def read(self, steps: Array, rows: slice, columns: slice) -> Array:
        """Read temperatures in hundredths of a °C: (steps, rows, columns)."""


class ClimatePeriod(NamedTuple):
    """The years of one period, and where to read them."""

    sources: Mapping[str, TileSource]  # the minima and the maxima
    years: Sequence[Mapping[bool, Year]]  # each year, from July (True) or from January, as some cell needs it


class Tile(NamedTuple):
    """A block of cells that are worked out together."""

    rows: slice
    columns: slice
    from_july: Array  # (rows, columns)


@dataclass
class LayerTotal:
    """One layer's sum and extremes over the cells that have a value."""

    cells: int
    best: float
    least: float
    most: float
    draws: Array | None

    def __add__(self, other: "LayerTotal") -> "LayerTotal":
        draws = None if self.draws is None or other.draws is None else self.draws + other.draws
        extremes = min(self.least, other.least), max(self.most, other.most)
        return LayerTotal(self.cells + other.cells, self.best + other.best, *extremes, draws)


@dataclass
class TileResult:
    """One tile's values, and its part of the map's totals and counts."""

    values: dict[str, Array] = field(default_factory=dict)  # (rows, columns) for each variable of the file
    totals: dict[str, LayerTotal] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


def _bridged(values: Array) -> Array:
    """Convert rows of days to °C, with straight lines across those that are missing."""
    known = values != MISSING
    celsius = values * np.float32(1 / PER_DEGREE)
    rows = np.flatnonzero(~known.all(axis=1))
    if len(rows):
        day, last = np.arange(values.shape[1]), values.shape[1] - 1
        before = np.maximum.accumulate(np.where(known[rows], day, -1), axis=1)
        after = np.minimum.accumulate(np.where(known[rows], day, last + 1)[:, ::-1], axis=1)[:, ::-1]
        before, after = np.where(before < 0, after, before).clip(0, last), np.where(after > last, before, after)
        left, right = (np.take_along_axis(celsius[rows], ends.clip(0, last), axis=1) for ends in (before, after))
        celsius[rows] = left + (right - left) * (day - before) / np.maximum(after - before, 1)
    return celsius


class _Years:
    """Running sums over a period's years, for the same cells."""

    def __init__(self, cells: int, years: int) -> None:
        self.cells, self.years = cells, years
        self.best: dict[str, Array] = {}
        self.draws: dict[str, Array] = {}

    def add(self, year: int, batch: Array, layers: Mapping[str, Layer]) -> None:
        for name, (best, draws) in layers.items():
            if name not in self.best:
                self.best[name] = np.full((self.years, self.cells), np.nan, "float32")
                if draws is not None:
                    self.draws[name] = np.zeros((self.cells, draws.shape[1]), "float32")
            self.best[name][year, batch] = best
            if draws is not None:
                self.draws[name][batch] += draws

    def mean(self, name: str) -> Layer:
        draws = self.draws[name] / np.float32(self.years) if name in self.draws else None
        return Layer(self.best[name].mean(axis=0), draws)


def _through_years(
    insect: MappedInsect, period: ClimatePeriod, tile: Tile, from_july: bool, flagged: dict[str, Array]
) -> _Years:
    """Sum a tile's layers over a period's years.

    `flagged` gains the cells that had some data, those that lacked days, and those whose extremes were reversed.
    """
    wanted = (tile.from_july == from_july).ravel()
    sums = _Years(len(wanted), len(period.years))
    for number, either in enumerate(period.years):
        year = either[from_july]
        extremes = [
            source.read(year.steps[role], tile.rows, tile.columns).reshape(-1, len(wanted))
            for role, source in period.sources.items()
        ]
        missing = ((extremes[0] == MISSING) | (extremes[1] == MISSING)).sum(axis=0, dtype="int16")
        usable = wanted & (missing <= (0 if year.monthly else MAX_MISSING))
        flagged["data"] |= wanted & (missing < len(extremes[0]))
        flagged["bridged"] |= usable & (missing > year.missing_days)
        cells = np.flatnonzero(usable)
        to_days = daily_from_monthly(year.month_lengths) if year.monthly else None
        for first in range(0, len(cells), CELLS_AT_ONCE):
            batch = cells[first : first + CELLS_AT_ONCE]
            coldest, warmest = (_bridged(np.ascontiguousarray(own.take(batch, axis=1).T)) for own in extremes)
            reversed_share = (coldest > warmest).mean(axis=1)
            flagged["reversed"][batch] |= reversed_share > 0
            flagged["mostly reversed"][batch] |= reversed_share > 0.5
            if to_days is not None:
                coldest, warmest = coldest @ to_days, warmest @ to_days
            sums.add(
                number, batch, year_layers(insect, np.minimum(coldest, warmest), np.maximum(coldest, warmest), year)
            )
    return sums


def _total(layer: Layer) -> LayerTotal | None:
    known = np.isfinite(layer.best)
    if not known.any():
        return None
    best = layer.best[known].astype(float)
    draws = None
    if layer.draws is not None:
        own = layer.draws[known]
        draws = own.sum(axis=0, dtype=float)
        if not np.isfinite(draws).all():
            draws = np.nan_to_num(own, posinf=NEVER, neginf=-NEVER).sum(axis=0, dtype=float)
    return LayerTotal(len(best), best.sum(), best.min(), best.max(), draws)


def _with_limits(name: str, layer: Layer, level: float) -> dict[str, Array]:
    if layer.draws is None:
        return {name: layer.best}
    ordered = np.sort(layer.draws, axis=1)
    rank = tail_rank(ordered.shape[1], level)
    lower, upper = np.minimum(ordered[:, rank], layer.best), np.maximum(ordered[:, -1 - rank], layer.best)
    # A change between two years without emergence is unknown, and counts against both limits.
    lower[np.isnan(ordered[:, -1 - rank])] = np.nan
    return {name: layer.best, f"{name}_lower": lower, f"{name}_upper": upper}


def _record(periods: Sequence[_Years], level: float, shape: tuple[int, ...], result: TileResult) -> Array:
    """Reduce the draws to limits in `result`, and return which cells had every year."""
    first = periods[0]
    complete = np.ones(first.cells, dtype=bool)
    for period in periods:
        complete &= ~np.isnan(next(iter(period.best.values()), np.full((1, first.cells), np.nan))).any(axis=0)
    if not complete.any():
        return complete

    def kept(layer: Layer) -> Layer:
        return Layer(layer.best[complete], None if layer.draws is None else layer.draws[complete])

    for name in first.best:
        layers = {name: kept(first.mean(name))}
        spread = {}
        with np.errstate(invalid="ignore"):
            if first.years > 1:
                spread[f"{name}_sd"] = first.best[name][:, complete].std(axis=0, ddof=1)
            if len(periods) > 1:
                before, after = layers[name], kept(periods[1].mean(name))
                draws = None if before.draws is None or after.draws is None else after.draws - before.draws
                layers[name + CHANGE] = Layer(after.best - before.best, draws)
        for variable, layer in layers.items():
            if total := _total(layer):
                result.totals[variable] = total + result.totals[variable] if variable in result.totals else total
            for key, values in (_with_limits(variable, layer, level) | spread).items():
                in_tile = result.values.setdefault(key, np.full(shape, np.nan, "float32"))
                in_tile.ravel()[complete] = np.where(np.isfinite(values), values, np.nan)
    return complete


def work_tile(insect: MappedInsect, periods: Sequence[ClimatePeriod], tile: Tile) -> TileResult:
    """Work out every variable of the map in one tile."""
    result = TileResult()
    kinds = ("data", "bridged", "reversed", "mostly reversed", "land")
    flagged = {kind: np.zeros(tile.from_july.size, dtype=bool) for kind in kinds}
    for from_july in np.unique(tile.from_july).tolist():
        years = [_through_years(insect, period, tile, from_july, flagged) for period in periods]
        flagged["land"] |= _record(years, insect.level, tile.from_july.shape, result)
    result.counts.update({kind: int(cells.sum()) for kind, cells in flagged.items()})
    return result
