"""Coverage of the dates of `phenology`.

A simulated insect of four stages is reared at six temperatures. Incubators scatter by 5% in rate, either alike in all
stages or apart in each, and each mean has a further error of 2%.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import poikilo
from studies.runner import Array, Row, Settings, Study, each, print_table
from studies.species import true_rate

TESTED = np.array([15.0, 19, 23, 27, 31, 35])
# Each stage's share of development, and the °C by which its curve is shifted.
STAGES = {"egg": (0.15, 0.0), "L1": (0.25, 1.0), "L2": (0.35, -1.0), "pupa": (0.25, 0.5)}
MEAN, AMPLITUDE = 23.0, 5.0
DAYS = 200
GENERATIONS = (1, 3)
TRIALS = 150


def stage_rate(stage: str, celsius: Array) -> Array:
    share, shift = STAGES[stage]
    return true_rate(celsius - shift) / share


def true_days() -> list[float]:
    """To each emergence, for insects that are all alike."""
    edges = np.linspace(0, DAYS, DAYS * 96 + 1)
    celsius = MEAN + AMPLITUDE * np.cos(2 * np.pi * ((edges[1:] + edges[:-1]) / 2 - 15 / 24))
    day = 0.0
    emergences = []
    for _ in range(max(GENERATIONS)):
        for stage in STAGES:
            summed = np.append(0, np.cumsum(stage_rate(stage, celsius)) / 96)
            day = float(np.interp(np.interp(day, edges, summed) + 1, summed, edges))
        emergences.append(day)
    return [emergences[generation - 1] for generation in GENERATIONS]


def trial(seed: int, shared: bool) -> pd.DataFrame:
    generator = np.random.default_rng(seed)
    errors = generator.normal(0, 0.05, (1 if shared else len(STAGES), len(TESTED)))
    errors = errors + generator.normal(0, 0.02, (len(STAGES), len(TESTED)))
    rate = np.array([stage_rate(stage, TESTED) for stage in STAGES]) * np.exp(errors)
    columns = {"stage": np.repeat(list(STAGES), len(TESTED)), "temperature": np.tile(TESTED, len(STAGES))}
    return pd.DataFrame(columns | {"rate": rate.ravel(), "se": 0.02 * rate.ravel()})


def limits(seed: int, shared: bool) -> Array:
    fit = poikilo.fit(trial(seed, shared), model="informed", draws=500, seed=seed)
    season = poikilo.phenology(fit, sinusoid=(MEAN, AMPLITUDE), days=DAYS, generations=max(GENERATIONS), cv=0)
    rows = season.estimates.query("stage == 'pupa' and quantity == 't50'").set_index("generation")
    return rows.loc[list(map(str, GENERATIONS)), ["lower", "upper"]].to_numpy()


def _rows(settings: Settings) -> Iterator[Row]:
    truth = np.array(true_days())
    for shared, errors in ((True, "Alike in all stages"), (False, "Apart in each stage")):
        cases = [(seed, shared) for seed in range(settings.count(TRIALS))]
        lower, upper = np.array(each(limits, cases, settings.jobs)).transpose(2, 0, 1)
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        widths = np.median(upper - lower, axis=0) / truth
        for generation, share, width in zip(GENERATIONS, covered, widths, strict=True):
            yield {
                "Incubators' errors": errors,
                "Generation": generation,
                "Coverage": f"{share:.0%}",
                "Width, of the time since the start": f"{width:.0%}",
            }


STUDIES: dict[str, Study] = {"seasons": lambda settings: print_table(_rows(settings))}
