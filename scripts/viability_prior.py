"""Derives the prior of the survival plateau, and prints it as it stands in curves/shares/plateau.py.

python scripts/viability_prior.py SURVIVAL.csv

The file has the columns species, series, temperature and survival. The shipped figures come from 22 published series of
11 mosquito species, larva to adult, compiled by the Pawar laboratory (EcoEngLab/TraitMismatchPaper-main) and by Shocket
et al. 2020 (mshocket/Six-Viruses-Temp). The series themselves are not part of this project.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.curves.shares.plateau import Normal, PlateauPosterior, Prior
from poikilo.curves.shares.survival import Completion
from poikilo.curves.shares.viability import Evidence, gather

SEED = 1
ROUNDS = 40
DRAWS = 2000
START = Prior(Normal(1, 2), Normal(3, 1), Normal(1.5, 0.5), Normal(-1, 1))
# The series are all of mosquito larvae. These SDs are added for other insects and stages, and are a judgement: eggs
# may nearly all hatch, a polar species has a narrow range, and a well-run trial may have next to no scatter.
ADDED_SD = np.array([1.0, 0.4, 0.15, 0.7])


def _evidence(rows: pd.DataFrame) -> Evidence:
    completion = Completion(rows["temperature"].to_numpy(), rows["survival"].to_numpy(), np.ones(len(rows)), False)
    return gather(completion, np.empty(0), np.empty(0)).without_mishaps()


def _moments(evidence: Evidence, prior: Prior) -> Array:
    """The posterior mean, and the mean square, of each quantity that has a prior."""
    z = PlateauPosterior(evidence, prior).sample(np.random.default_rng(SEED)).resample(DRAWS)
    logit_peak, half_min, half_max, root_cold_width, root_warm_width, log_scatter = z.T
    root_width = np.concatenate([root_cold_width, root_warm_width])  # too few species to tell the two sides apart
    quantities = [logit_peak, np.log(half_max - half_min), root_width, log_scatter]
    return np.array([(draws.mean(), (draws**2).mean()) for draws in quantities]).T


def _prior(mean: Array, sd: Array) -> Prior:
    return Prior(*map(Normal, mean.tolist(), sd.tolist()))


def learn(table: pd.DataFrame, prior: Prior = START, rounds: int = ROUNDS) -> Prior:
    """How the series differ, by expectation-maximisation. Each species counts once, however many series it has."""
    series = [rows for _, rows in table.groupby("series")]
    series_of_species = table.groupby("species")["series"].nunique()
    weights = [1 / series_of_species[rows["species"].iloc[0]] for rows in series]
    trials = [_evidence(rows) for rows in series]
    for _ in range(rounds):
        mean, mean_square = np.average([_moments(trial, prior) for trial in trials], axis=0, weights=weights)
        prior = _prior(mean, np.sqrt(mean_square - mean**2))
    return prior


def widened(prior: Prior) -> Prior:
    mean, sd = np.array(prior).T
    return _prior(mean, np.hypot(sd, ADDED_SD))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survival", type=Path)
    learnt = learn(pd.read_csv(parser.parse_args().survival))
    for name, normal in widened(learnt)._asdict().items():
        print(f"{name}=Normal({normal.mean:.2f}, {normal.sd:.2f}),")
