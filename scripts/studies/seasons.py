"""Coverage of the dates of `phenology`.

Each trial is of a new species with four stages, reared at six temperatures. Incubators scatter by 2 to 10% in rate,
alike in all stages, apart in each or half of each, and each mean has a further error of 2%.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import poikilo
from studies.runner import Array, Row, Settings, Study, each, print_table
from studies.species import FORMS, SCATTERS, Trial, drawn_trial

# Each stage's share of development, and the °C by which its curve is shifted.
STAGES = {"egg": (0.15, 0.0), "L1": (0.25, 0.5), "L2": (0.35, -0.5), "pupa": (0.25, 0.25)}
AMPLITUDE = 5.0  # °C, about the middle of the tested range
GENERATIONS = (1, 3)
TRIALS = 500
FIRST_SEED = 1000  # SHARED_MISFIT was set on lower ones


def stage_rate(species: Trial, stage: str, celsius: Array) -> Array:
    share, shift = STAGES[stage]
    return species.curve(celsius - shift) / share


def true_days(species: Trial, mean: float, days: int) -> list[float]:
    """To each emergence, for insects that are all alike."""
    edges = np.linspace(0, days, days * 96 + 1)
    celsius = mean + AMPLITUDE * np.cos(2 * np.pi * ((edges[1:] + edges[:-1]) / 2 - 15 / 24))
    day = 0.0
    emergences = []
    for _ in range(max(GENERATIONS)):
        for stage in STAGES:
            summed = np.append(0, np.cumsum(stage_rate(species, stage, celsius)) / 96)
            day = float(np.interp(np.interp(day, edges, summed) + 1, summed, edges))
        emergences.append(day)
    return [emergences[generation - 1] for generation in GENERATIONS]


def reared(species: Trial, shared: float, generator: np.random.Generator) -> pd.DataFrame:
    tested = species.temperature
    of_all, *own = generator.normal(0, generator.uniform(*SCATTERS), (1 + len(STAGES), len(tested)))
    errors = np.sqrt(shared) * of_all + np.sqrt(1 - shared) * np.array(own)
    errors += generator.normal(0, 0.02, (len(STAGES), len(tested)))
    rate = np.array([stage_rate(species, stage, tested) for stage in STAGES]) * np.exp(errors)
    columns = {"stage": np.repeat(list(STAGES), len(tested)), "temperature": np.tile(tested, len(STAGES))}
    return pd.DataFrame(columns | {"rate": rate.ravel(), "se": 0.02 * rate.ravel()})


def limits(seed: int, shared: float) -> Array:
    """Give each generation's lower and upper limit, over its true date."""
    generator = np.random.default_rng(seed)
    species = drawn_trial(str(generator.choice(list(FORMS))), 6, generator)
    mean = float(species.temperature[[0, -1]].mean())
    days = round(2 * max(GENERATIONS) / species.curve(np.array(mean)).item())
    fit = poikilo.fit(reared(species, shared, generator), model="informed", draws=500, seed=seed, confirm="outlier")
    season = poikilo.phenology(fit, sinusoid=(mean, AMPLITUDE), days=days, generations=max(GENERATIONS), cv=0)
    rows = season.estimates.query("stage == 'pupa' and quantity == 't50'").set_index("generation")
    found = rows.loc[list(map(str, GENERATIONS)), ["lower", "upper"]].to_numpy()
    return found / np.array(true_days(species, mean, days))[:, None]


def _rows(settings: Settings) -> Iterator[Row]:
    for shared, errors in ((1, "Alike in all stages"), (0.5, "Half alike"), (0, "Apart in each stage")):
        cases = [(FIRST_SEED + seed, shared) for seed in range(settings.count(TRIALS))]
        lower, upper = np.array(each(limits, cases, settings.jobs)).transpose(2, 0, 1)
        covered = ((lower <= 1) & (upper >= 1)).mean(axis=0)
        for generation, share, width in zip(GENERATIONS, covered, np.median(upper - lower, axis=0), strict=True):
            yield {
                "Incubators' errors": errors,
                "Generation": generation,
                "Coverage": f"{share:.1%}",
                "Width, of the time since the start": f"{width:.0%}",
            }


STUDIES: dict[str, Study] = {"seasons": lambda settings: print_table(_rows(settings))}
