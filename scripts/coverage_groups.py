"""Cells for comparisons of strains: with runs, at single temperatures, and pooled. All data are simulated."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import poikilo
from coverage_cells import DESIGNS, Result, rejects, true_rate
from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome
from poikilo.analysis.runs import keep_replicates
from poikilo.core.estimate import Array
from poikilo.times.fitting.times import Times
from poikilo.times.time_samples import fit_sample, record_contrasts
from poikilo.trials.groups.group_tests import ONE_CURVE, ONE_LEVEL, ONE_SHAPE, compare_groups

RUN_SD = 0.05
INCUBATOR_SD = 0.05
AMONG_INSECTS = 0.1  # the SD of ln(time)
INSECTS = 15  # in a run at one temperature


def _any_difference(differences: pd.DataFrame, quantity: str, column: str = "p_adjusted") -> Result:
    return rejects(differences.loc[differences["quantity"] == quantity, column].min())


@dataclass(frozen=True)
class RunsCell:
    """Two strains at six temperatures, as the mean time of each run. Strain B is `faster`."""

    column: str  # replicate or run
    runs: int
    shifts: str  # each strain's own, shared, or none
    incubators: str = "alike"  # or separate
    faster: float = 0.0

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        t = np.array(DESIGNS[6, "yes"], dtype=float)
        shifts = generator.normal(0, 0 if self.shifts == "none" else RUN_SD, (2, self.runs, 1))
        if self.shifts == "shared":
            shifts[1] = shifts[0]
        errors = shifts + generator.normal(0, AMONG_INSECTS / np.sqrt(INSECTS), (2, self.runs, len(t)))
        errors += generator.normal(0, INCUBATOR_SD if self.incubators == "separate" else 0, (2, 1, len(t)))
        errors[1] += np.log1p(self.faster)
        frame = pd.DataFrame(product("AB", range(self.runs), t), columns=["strain", self.column, "temperature"])
        frame["rate"] = (true_rate(t) * np.exp(errors)).ravel()
        fit = poikilo.fit(frame, by="strain", model="sharpe-demichele", intervals="wald")
        p = fit.table("group_tests").set_index("hypothesis")["p"]
        differences = fit.table("differences")
        return {
            "one curve": rejects(p[ONE_CURVE]),
            "one shape": rejects(p[ONE_SHAPE]),
            "one level": rejects(p[ONE_LEVEL]),
            "peak rate": _any_difference(differences, "r_max"),
            "any rate": _any_difference(differences, "rate"),
        }


def _times_of_strain(t: Array, days: Array) -> Findings:
    """From days by cup, temperature and insect. It is the part of `fit` that comparisons rest on, for speed."""
    findings = Findings()
    cup = np.repeat(np.arange(len(days)), days.shape[2])
    for at, own in zip(t, days.swapaxes(0, 1), strict=True):
        times = Times.of(own.ravel(), own.ravel(), np.ones(own.size), cup)
        record_contrasts(fit_sample(at, times, ["lognormal"]), "lognormal", findings)
    cups = pd.DataFrame(product(range(len(days)), t), columns=["replicate", "temperature"])
    keep_replicates("rate", cups, 1 / days.mean(axis=2).ravel(), findings)
    return findings


@dataclass(frozen=True)
class MediansCell:
    """Strains of 30 insects at each of five temperatures. The last is `faster`, at all of them or at `one`."""

    strains: int
    incubators: str  # separate or shared
    cups: int = 1
    runs: bool = False  # each cup is a run
    faster: float = 0.0
    where: str = "all"

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        t = np.array([20.0, 24, 28, 31, 34])
        shape = (self.strains, self.cups, len(t), 30 // self.cups)
        incubators = (self.strains if self.incubators == "separate" else 1, 1, len(t), 1)
        pace = generator.normal(0, AMONG_INSECTS, shape) + generator.normal(0, INCUBATOR_SD, incubators)
        pace += generator.normal(0, RUN_SD * self.runs, (*shape[:2], 1, 1))
        pace[-1, :, slice(None) if self.where == "all" else 2] += np.log1p(self.faster)
        found = [_times_of_strain(t, np.exp(-own) / true_rate(t)[:, None]) for own in pace]
        whole = Findings()
        groups = [[str(i)] for i in range(self.strains)]
        compare_groups(found, ["strain"], groups, 0.95, whole)
        tables = Outcome.gathered("fit", ["strain"], groups, found, whole, {}, []).tables
        tests = tables["group_tests"].drop_duplicates("hypothesis").set_index("hypothesis")["p"]
        differences = tables["differences"]
        return {
            "same median times": rejects(tests["the same median times"]),
            "any median": _any_difference(differences, "median"),
            "any, as if shared": _any_difference(differences, "median", "p_same_incubators"),
        }


PARTS: dict[str, list[tuple[Any, int]]] = {
    "run-tests": [
        (RunsCell("replicate", 3, "own"), 600),
        (RunsCell("replicate", 2, "own"), 400),
        (RunsCell("replicate", 3, "own", "separate"), 400),
        (RunsCell("replicate", 3, "none"), 400),
        (RunsCell("run", 3, "own"), 400),
        (RunsCell("run", 3, "shared"), 400),
        (RunsCell("replicate", 3, "own", faster=0.1), 150),
        (RunsCell("replicate", 3, "own", faster=0.2), 150),
        (RunsCell("run", 3, "shared", faster=0.1), 150),
    ],
    "median-tests": [
        (MediansCell(2, "separate"), 1000),
        (MediansCell(2, "separate", cups=3), 500),
        (MediansCell(4, "separate"), 500),
        (MediansCell(2, "shared"), 500),
        (MediansCell(2, "shared", cups=3, runs=True), 500),
        (MediansCell(2, "separate", faster=0.2), 200),
        (MediansCell(2, "separate", faster=0.5, where="one"), 200),
    ],
}
