"""All that a map needs of a fit or a published sum, as arrays. No model goes to the workers."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from poikilo.core.estimate import Array
from poikilo.forecast.maps.days import BINS, FINE, IN_A_BIN, day_table, in_bins
from poikilo.models.degree_days import Thresholds

DRAWN_AT = (BINS[:, None] + IN_A_BIN).ravel()  # where the draws are worked out

# What is summed over the year, besides each stage's rate.
CYCLE = "cycle"  # the rate of the whole life cycle
IMMATURE = "immature"  # and of its stages up to the adult
FAVOURABLE = "favourable"  # 1 where Q0 is above 1, or the temperature is viable
GROWTH = "growth"  # log10 a day
UNTESTED = "untested"  # 1 outside the tested range, or else the rate of the cycle there
DEGREES = "degrees"  # above a fitted base


def stage_key(number: int) -> str:
    return f"stage {number}"


@dataclass(frozen=True)
class HeatSum:
    method: str
    thresholds: Thresholds  # in °C
    per_celsius: float = 1.0  # of the unit in which sums are given
    target: float | None = None  # for a generation


@dataclass(frozen=True)
class Insect:
    heights: Mapping[str, Array] = field(default_factory=dict)  # of each function, on FINE
    departures: Mapping[str, Array] = field(default_factory=dict)  # of its draws from that (BINS, draws)
    stages: int = 0
    emergence: int = 0  # the stage at whose end adults emerge
    untested_by_time: bool = False
    heat: HeatSum | None = None
    level: float = 0.95
    token: str = field(default_factory=secrets.token_hex)

    @property
    def tables(self) -> Mapping[str, Array]:
        """Each function's `day_table`. A worker gets the insect anew with every chunk, so it keeps the last one's."""
        found = _KEPT.get(self.token)
        if found is None:
            distinct = {heights.tobytes(): heights for heights in self.heights.values()}
            made = {key: day_table(heights) for key, heights in distinct.items()}
            found = {name: made[heights.tobytes()] for name, heights in self.heights.items()}
            _KEPT.clear()
            _KEPT[self.token] = found
        return found


_KEPT: dict[str, Mapping[str, Array]] = {}


def tabulated(best: Mapping[str, Array], drawn: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """An insect's heights and departures, from rows on FINE, and rows for each draw at DRAWN_AT."""
    heights = {name: np.asarray(own, dtype=float).ravel() for name, own in best.items()}
    departures = {
        name: np.ascontiguousarray(in_bins(own - np.interp(DRAWN_AT, FINE, heights[name])).T, dtype="float32")
        for name, own in drawn.items()
    }
    return heights, departures
