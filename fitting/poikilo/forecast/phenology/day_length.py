"""The length of the day, and the spells of short days that bring diapause."""

import numpy as np

from poikilo.core.estimate import Array

SUNRISE = np.radians(-0.833)  # the sun's centre when its rim is on the horizon, with refraction
OBLIQUITY = np.radians(23.439)
YEAR = 366  # days; a margin that holds a whole spell


def day_length(day: Array, latitude: float) -> Array:
    """Hours from sunrise to sunset. Days count from noon on 1 January 2000, and the south is negative."""
    anomaly = np.radians(357.528 + 0.9856003 * day)
    longitude = np.radians(280.460 + 0.9856474 * day + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(OBLIQUITY) * np.sin(longitude))
    place = np.radians(latitude)
    cosine = (np.sin(SUNRISE) - np.sin(place) * np.sin(declination)) / (np.cos(place) * np.cos(declination))
    return 24 / np.pi * np.arccos(np.clip(cosine, -1, 1))


def short_spells(start: float, days: float, latitude: float, critical: float) -> Array:
    """A row for each winter: when days fall below the critical length, and when they pass it again, from `start`.

    A winter whose shortest day has passed at the start is left out, since insects that are active then have woken.
    """
    day = np.arange(-YEAR, days + YEAR)
    hours = day_length(start + day, latitude)
    short = hours < critical
    before = np.flatnonzero(short[1:] != short[:-1])
    crossings = day[before] + (critical - hours[before]) / (hours[before + 1] - hours[before])
    if short[0]:
        crossings = crossings[1:]
    spells = crossings[: len(crossings) // 2 * 2].reshape(-1, 2)
    return spells[(spells.mean(axis=1) > 0) & (spells[:, 0] < days)]
