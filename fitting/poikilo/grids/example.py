"""A simulated island with a mountain on it. It is nowhere real."""

from functools import lru_cache

import numpy as np
import xarray as xr

NAME = "example_grid"
SEED = 15
LAPSE = 6.5  # °C a kilometre
WARMING = 0.25  # °C a year, which is far more than any real place's, so that four years show a change


@lru_cache(maxsize=1)
def _island(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Make each cell's mean temperature, or NaN at sea, and its distance inland, where seasons and days swing most."""
    north, east = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns), indexing="ij")
    angle, distance = np.arctan2(north, east), np.hypot(north, east)
    coast = 0.86 + 0.09 * np.sin(3 * angle) + 0.05 * np.cos(7 * angle)
    height = 1.7 * np.exp(-((north - 0.15) ** 2 + (east + 0.2) ** 2) / 0.08)
    level = np.where(distance < coast, 21 - 4.5 * north - LAPSE * height, np.nan)
    return level.astype("float32"), np.maximum(0.9 - distance, 0).astype("float32")


def simulated_grid(rows: int, columns: int, days: np.ndarray, made: slice = slice(None)) -> xr.Dataset:
    """Simulate the island's daily minima and maxima.

    `days` are datetime64. Only those in `made` are made, since a large grid's year is too large to hold.
    """
    generator = np.random.default_rng(SEED)
    level, inland = _island(rows, columns)
    years = (days - days[0]).astype(float) / 365.25
    season = -np.cos(2 * np.pi * (years - 0.05))
    spells = np.convolve(generator.normal(0, 1, len(days) + 5), np.ones(6) / np.sqrt(6), "valid")
    clear_sky = generator.uniform(0.6, 1.3, len(days))
    season, everywhere, clear_sky = (
        daily[made, None, None].astype("float32") for daily in (season, 2 * spells + WARMING * years, clear_sky)
    )
    mean = level + everywhere + season * (5 + 4 * inland)
    swing = clear_sky * (3 + 3.5 * inland)
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {"tmin": (dims, mean - swing, {"units": "degC"}), "tmax": (dims, mean + swing, {"units": "degC"})},
        {
            "time": days[made].astype("datetime64[s]"),
            "lat": np.linspace(28, 38, rows),
            "lon": np.linspace(-49, -35, columns),
        },
        {"title": "Simulated climate of an island that does not exist"},
    )


def example_grid() -> xr.Dataset:
    return simulated_grid(41, 57, np.arange("2021-01-01", "2025-01-01", dtype="datetime64[D]"))
