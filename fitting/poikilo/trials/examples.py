"""Example rows for the templates: an imaginary mosquito, with no random numbers, so they never change."""

import datetime
import itertools
import math
from statistics import NormalDist

Row = list[object]

TEMPERATURES = (15, 19, 23, 27, 30, 33, 35)
_FIRST_LAYING_DAY = 3


def _days(temperature: float) -> float:
    """Give the days from egg to adult, by a Brière curve."""
    return 1 / (7.0e-5 * temperature * (temperature - 9) * math.sqrt(38 - temperature))


def _survival(temperature: float) -> float:
    return 0.9 - 0.004 * (temperature - 25) ** 2


def _lifespan(temperature: float) -> float:
    return 16 - 0.075 * (temperature - 23) ** 2


def _eggs_a_day(temperature: float) -> float:
    return 8 * math.exp(-(((temperature - 29) / 9) ** 2))


def _times(mean: float, count: int, spread: float) -> list[int]:
    """List the days of the checks that would find these insects, at even quantiles of a lognormal."""
    scores = [NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)]
    return [math.ceil(mean * math.exp(spread * score)) for score in scores]


def _wobble(i: int) -> float:
    """Give a factor within 3% of 1, which stands in for noise."""
    return 1 + 0.03 * math.sin(2.4 * i + 1)


def rates() -> list[Row]:
    """Make rows of temperature, mean days, SD, n and survival."""
    rows: list[Row] = []
    for i, t in enumerate(TEMPERATURES):
        mean = round(_days(t) * _wobble(i), 1)
        sd = round(0.1 * _days(t), 1)
        n = round(50 * _survival(t))
        rows.append([t, mean, sd, n, round(_survival(t), 2)])
    return rows


def individuals() -> list[Row]:
    """Make rows of temperature, insect, day and status."""
    rows: list[Row] = []
    for i, t in enumerate(TEMPERATURES):
        fates = [(day, "emerged") for day in _times(_days(t) * _wobble(i), count=4, spread=0.15)]
        fates.append((round(_days(t) / 2), "escaped" if i == 2 else "dead"))
        for day, status in fates:
            insect = len(rows) + 1
            rows.append([t, insect, day, status])
    return rows


def census(replicates: str = "A") -> list[Row]:
    """Make rows of temperature, replicate, day, number set up, emerged and dead."""
    size = 40
    rows: list[Row] = []
    for i, t in enumerate(TEMPERATURES):
        for j, replicate in enumerate(replicates):
            mean = _days(t) * _wobble(i + 3 * j)
            emerged = _times(mean, count=round(size * _survival(t)) - j, spread=0.1)
            died = _times(0.6 * mean, count=size - len(emerged), spread=0.4)
            step = max(1, round(mean / 10))
            for day in range(step, max(emerged + died) + step, step):
                events = sum(day - step < time <= day for time in emerged)
                dead = sum(day - step < time <= day for time in died)
                rows.append([t, replicate, day, size, events, dead])
    return rows


def adults(temperatures: tuple[int, ...] = (27,)) -> list[Row]:
    """Make rows of temperature, cage, day, females alive and eggs."""
    rows: list[Row] = []
    for i, t in enumerate(temperatures):
        deaths = _times(_lifespan(t) * _wobble(i), count=20, spread=0.3)
        for day in range(max(deaths) + 1):
            alive = sum(death > day for death in deaths)
            eggs = round(alive * _eggs_a_day(t) * _wobble(day + i)) if day >= _FIRST_LAYING_DAY else 0
            rows.append([t, "A", day, alive, eggs])
    return rows


def two_sex() -> list[Row]:
    """Make rows of insect, days in four stages, sex and daily eggs."""
    return [
        [1, 2, 7, 2, 6, "F", 0, 0, 41, 28, 12, 0],
        [2, 2, 6, 2, 5, "M"],
        [3, 3, 7, 3, 5, "F", 0, 0, 35, 30, 9],
        [4, 2, 3, None, None, "N"],
        [5, 2, 7, 2, 4, "M"],
        [6, 2, 8, 2, 6, "F", 0, 12, 44, 19, 6, 2],
        [7, 3, 6, 2, 7, "M"],
        [8, 2, 8, 3, 4, "F", 0, 0, 22, 17],
    ]


def schedule(temperature: int = 27) -> list[Row]:
    """Make rows of temperature, age, lx and mx."""
    emergence = round(_days(temperature))
    deaths = _times(_lifespan(temperature), count=20, spread=0.3)
    rows: list[Row] = [[temperature, 0, 1, 0]]
    for day in range(max(deaths) + 1):
        lx = _survival(temperature) * sum(death > day for death in deaths) / len(deaths)
        daughters = _eggs_a_day(temperature) / 2 * _wobble(day) if lx and day >= _FIRST_LAYING_DAY else 0
        rows.append([temperature, emergence + day, round(lx, 3), round(daughters, 2)])
    return rows


def vital_rates() -> list[Row]:
    """Make rows of trait, temperature, rate and SE."""
    traits = {
        "oviposition": _eggs_a_day,
        "female_mortality": lambda t: 1 / _lifespan(t),
        "aquatic_mortality": lambda t: (1 / _survival(t) - 1) / _days(t),
        "aquatic_transition": lambda t: 1 / _days(t),
    }
    return [
        [trait, t, float(f"{rate(t) * _wobble(i):.3g}"), float(f"{0.05 * rate(t):.2g}")]
        for trait, rate in traits.items()
        for i, t in enumerate(TEMPERATURES)
    ]


def weather() -> list[Row]:
    """Make rows of date, minimum and maximum."""
    first = datetime.date(2024, 6, 1)
    return [
        [first + datetime.timedelta(days=i), round(20 * _wobble(i), 1), round(31 * _wobble(2 * i), 1)]
        for i in range(30)
    ]


_STAGED_INSECTS = 30
_SHARES_OF_LIFE = (0.2, 0.75, 1.0)  # at which the egg, the larva and the pupa end
_MOULT_SPREAD = 0.14  # the SD of a moult's time at the end of development, over that time
_STAGE_CHECKS = 18  # at each temperature, until all are adults


def frequencies() -> list[Row]:
    """Count cohorts of the imaginary mosquito by stage."""
    rows: list[Row] = []
    for temperature, days, *_ in rates()[:-1]:
        total = float(days)  # type: ignore[arg-type]
        step = max(round(2 * 1.4 * total / _STAGE_CHECKS), 1) / 2
        moults = [NormalDist(share * total, _MOULT_SPREAD * total * share**0.5) for share in _SHARES_OF_LIFE]
        for check in itertools.count(1):
            reached = [_STAGED_INSECTS, *(round(_STAGED_INSECTS * moult.cdf(check * step)) for moult in moults), 0]
            rows.append([temperature, check * step, *(now - later for now, later in itertools.pairwise(reached))])
            if reached[-2] == _STAGED_INSECTS:
                break
    return rows
