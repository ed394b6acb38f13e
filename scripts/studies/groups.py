"""How often tests tell strains apart: by their curves, their times and their life tables, with and without runs."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import poikilo
from studies.equations import DESIGNS, EQUATION, ERRORS, CurveCell
from studies.life import caged_females
from studies.runner import Interval, rejections, rejects
from studies.species import true_rate

RUN_SD = 0.05
INCUBATOR_SD = 0.05
AMONG_INSECTS = 0.1  # the SD of ln(time)
INSECTS = 15  # in a run at one temperature
SURVIVALS = {"middling": [0.4, 0.85, 0.9, 0.85, 0.3], "extreme": [0.02, 0.95, 0.98, 0.95, 0.5]}
INCUBATOR_LOGITS = 0.35
RUN_LOGITS = 0.5
OF_CURVES = {
    "one curve": "one shared curve",
    "one shape": "one shape, each with its own level",
    "one level": "one level, given one shape",
}
OF_MEDIANS = {"same median times": "the same median times"}


def _tests(result: poikilo.Result, hypotheses: dict[str, str]) -> dict[str, Interval]:
    """Return whether each hypothesis was rejected, for all the strains together."""
    p = result.table("group_tests").drop_duplicates("hypothesis").set_index("hypothesis")["p"]
    return {name: rejects(p[hypothesis]) for name, hypothesis in hypotheses.items()}


def _fit_times(insects: pd.DataFrame, **options: Any) -> poikilo.Fit:
    """Fit the least that a comparison of medians needs."""
    return poikilo.fit(
        insects, by="strain", distribution="lognormal", model="polynomial:1", intervals="wald", **options
    )


def _any_difference(differences: pd.DataFrame, quantity: str) -> Interval:
    return rejects(differences.loc[differences["quantity"] == quantity, "p_adjusted"].min())


@dataclass(frozen=True)
class CurveTestCell:
    """Two strains with the same true curve."""

    temperatures: int
    error: str
    incubators: str  # alike, shared or separate

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        cell = CurveCell(
            self.temperatures, "yes", self.error, "replicates" if self.incubators == "alike" else "incubators"
        )
        shared = generator.standard_normal(self.temperatures) if self.incubators == "shared" else None
        table = pd.concat([cell.simulate(generator, shared).assign(strain=name) for name in "AB"], ignore_index=True)
        return _tests(poikilo.fit(table, by="strain", model=EQUATION, intervals="wald"), OF_CURVES)


@dataclass(frozen=True)
class TrialTestCell:
    """Two strains alike, each in its own incubators, which differ by 5%."""

    trial: str  # times or life tables

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        parts = []
        for name in "AB":
            for t in (20, 24, 28, 31, 34):
                pace = np.exp(generator.normal(0, 0.05))
                times = pd.DataFrame(
                    {"temperature": t, "time": generator.lognormal(0, 0.12, 30) / (pace * true_rate(t))}
                )
                parts.append(
                    (times if self.trial == "times" else caged_females(generator, t, 2, 10, pace)).assign(strain=name)
                )
        frame = pd.concat(parts, ignore_index=True)
        if self.trial == "times":
            return _tests(_fit_times(frame), OF_MEDIANS)
        result = poikilo.lifetable(frame, by="strain", immature_survival=0.7, development_days=12)
        return _tests(result, {"same R0": "the same R0", "same rm": "the same rm"})


@dataclass(frozen=True)
class RunsCell:
    """Two strains at six temperatures, as the mean time of each run. Strain B is `faster`."""

    column: str  # replicate or run
    runs: int
    shifts: str  # each strain's own, shared, or none
    incubators: str = "alike"  # or separate
    faster: float = 0.0

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        t = np.array(DESIGNS[6, "yes"], dtype=float)
        shifts = generator.normal(0, 0 if self.shifts == "none" else RUN_SD, (2, self.runs, 1))
        if self.shifts == "shared":
            shifts[1] = shifts[0]
        errors = shifts + generator.normal(0, AMONG_INSECTS / np.sqrt(INSECTS), (2, self.runs, len(t)))
        errors += generator.normal(0, INCUBATOR_SD if self.incubators == "separate" else 0, (2, 1, len(t)))
        errors[1] += np.log1p(self.faster)
        frame = pd.DataFrame(product("AB", range(self.runs), t), columns=["strain", self.column, "temperature"])
        frame["rate"] = (true_rate(t) * np.exp(errors)).ravel()
        fit = poikilo.fit(frame, by="strain", model=EQUATION, intervals="wald")
        differences = fit.table("differences")
        return _tests(fit, OF_CURVES) | {
            "peak rate": _any_difference(differences, "r_max"),
            "any rate": _any_difference(differences, "rate"),
        }


@dataclass(frozen=True)
class MediansCell:
    """Strains of 30 insects at each of five temperatures. The last is `faster`, at all of them or at `one`."""

    strains: int
    incubators: str  # separate or shared
    cups: int = 1
    runs: bool = False  # each cup is a run
    faster: float = 0.0
    where: str = "all"

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        t = np.array([20.0, 24, 28, 31, 34])
        shape = (self.strains, self.cups, len(t), 30 // self.cups)
        incubators = (self.strains if self.incubators == "separate" else 1, 1, len(t), 1)
        pace = generator.normal(0, AMONG_INSECTS, shape) + generator.normal(0, INCUBATOR_SD, incubators)
        pace += generator.normal(0, RUN_SD * self.runs, (*shape[:2], 1, 1))
        pace[-1, :, slice(None) if self.where == "all" else 2] += np.log1p(self.faster)
        places = product(range(self.strains), range(self.cups), t, range(shape[-1]))
        insects = pd.DataFrame(places, columns=["strain", "replicate", "temperature", "id"]).drop(columns="id")
        insects["time"] = (np.exp(-pace) / true_rate(t)[:, None]).ravel()
        fit, shared = _fit_times(insects), _fit_times(insects, same_incubators=True)
        return _tests(fit, OF_MEDIANS) | {
            "any median": _any_difference(fit.table("differences"), "median"),
            "any, as if shared": _any_difference(shared.table("differences"), "median"),
        }


@dataclass(frozen=True)
class SurvivalCell:
    """Two strains of 30 insects at each of five temperatures. Strain B's survival is `lower` by so many logits."""

    survival: str  # middling or extreme
    incubators: str  # separate or shared, which the fit is then told
    runs: int = 1
    lower: float = 0.0

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        t = np.array([20.0, 24, 28, 31, 34])
        shared = self.incubators == "shared"
        logits = logit(SURVIVALS[self.survival]) + generator.normal(
            0, INCUBATOR_LOGITS, (1 if shared else 2, 1, len(t))
        )
        logits = logits + generator.normal(0, RUN_LOGITS * (self.runs > 1), (2, self.runs, 1))
        logits[1] -= self.lower
        each = 30 // self.runs
        places = product("AB", range(self.runs), t, range(each))
        insects = pd.DataFrame(places, columns=["strain", "replicate", "temperature", "id"]).drop(columns="id")
        lived = generator.random(len(insects)) < expit(logits).ravel().repeat(each)
        # Times with no spread spare the fit their distributions.
        insects["time"] = np.where(lived, 1 / true_rate(insects["temperature"].to_numpy()), np.nan)
        fit = _fit_times(insects, shape="individuals", same_incubators=shared)
        tests = fit.table("group_tests").query("hypothesis == 'the same survival'")  # none if nearly all lived or died
        return {
            "same survival": rejects(min(tests["p"], default=1.0)),
            "any survival": _any_difference(fit.table("differences"), "survival"),
        }


STUDIES = {
    "curve-tests": rejections(
        (CurveTestCell(n, error, incubators), 600)
        for n, error, incubators in product((6, 8), ERRORS, ("alike", "shared", "separate"))
    ),
    "trial-tests": rejections((TrialTestCell(trial), 500) for trial in ("times", "life tables")),
    "run-tests": rejections(
        [
            (RunsCell("replicate", 3, "own"), 600),
            (RunsCell("replicate", 2, "own"), 400),
            (RunsCell("replicate", 3, "own", "separate"), 400),
            (RunsCell("replicate", 3, "none"), 400),
            (RunsCell("run", 3, "own"), 400),
            (RunsCell("run", 3, "shared"), 400),
            (RunsCell("replicate", 3, "own", faster=0.1), 150),
            (RunsCell("replicate", 3, "own", faster=0.2), 150),
            (RunsCell("run", 3, "shared", faster=0.1), 150),
        ]
    ),
    "median-tests": rejections(
        [
            (MediansCell(2, "separate"), 1000),
            (MediansCell(2, "separate", cups=3), 500),
            (MediansCell(4, "separate"), 500),
            (MediansCell(2, "shared"), 500),
            (MediansCell(2, "shared", cups=3, runs=True), 500),
            (MediansCell(2, "separate", faster=0.2), 200),
            (MediansCell(2, "separate", faster=0.5, where="one"), 200),
        ]
    ),
    "survival-tests": rejections(
        [
            (SurvivalCell("middling", "separate"), 300),
            (SurvivalCell("middling", "shared"), 300),
            (SurvivalCell("extreme", "separate"), 300),
            (SurvivalCell("middling", "separate", runs=3), 700),
            (SurvivalCell("middling", "shared", lower=1.0), 100),
        ]
    ),
}
