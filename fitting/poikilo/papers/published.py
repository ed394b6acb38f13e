"""The papers' parameter sets, by name, in the form of a finished fit."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from poikilo.analysis.options import FitOptions
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.core.messages import Verdict
from poikilo.demography.offspring import YANG_HATCH, Demography
from poikilo.demography.strains import StrainOptions, fit_strains
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.distributions import stinner_constant
from poikilo.papers.printed import corrected_copy, corrections_of, printed
from poikilo.proposing.asking import read_trial
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import Trial
from poikilo.tables.shapes.vital_rates import trait_named
from poikilo.times.fitted import STINNER, WEIBULL, CommonShape
from poikilo.trials.fitting import fit_trial
from poikilo.workers.running import Workers

_CURVE = ("rho25", "ha", "th", "hh")
_RUEDA_AGES = (0.89, 1.17)  # at the first and the last emergence
_NO_COVARIANCE = np.full((3, 3), np.nan)


def _as_published(outcome: Outcome, name: str, table: str, shape: CommonShape | None = None) -> Outcome:
    mended = [correction.name for correction in corrections_of(table)]
    text = f"These are the parameters of {catalogue()[table].source}"
    if mended:
        text += f", with the corrections {' and '.join(mended)}"
    text += ". The paper prints no covariance, so there are no intervals. Refit its table for those."
    said = pd.DataFrame([{"group": WHOLE} | Verdict("note", "published", text).cells()])
    kept = outcome.tables["verdicts"].query("code != 'converged'")
    return replace(
        outcome,
        tables=outcome.tables | {"verdicts": pd.concat([said, kept], ignore_index=True)},
        fits=tuple(replace(fits, shapes=(shape,) if shape else ()) for fits in outcome.fits),
        readings=[replace(reading, source=name, notes=[text]) for reading in outcome.readings],
    )


def _fixed_curve(trial: Trial, values: pd.Series, weights: str) -> Outcome:
    return fit_trial(
        trial,
        FitOptions(IntervalPlan("none"), weights=weights, fix={name: float(values[name]) for name in _CURVE}),
        Workers(),
    )


def _lysyk(stage: str, name: str) -> Outcome:
    values = (
        corrected_copy("lysyk1987_table2", printed("lysyk1987_table2"))
        .query("stage == @stage")
        .set_index("parameter")["estimate"]
    )
    outcome = _fixed_curve(read_trial("lysyk1987_table1", ReadOptions(where={"stage": [stage]})), values, "wagner")
    shape = CommonShape(WEIBULL, values[["beta", "eta", "gamma"]].to_numpy(dtype=float), _NO_COVARIANCE, "mean")
    return _as_published(outcome, name, "lysyk1987_table2", shape)


def _rueda(values: pd.Series, name: str) -> Outcome:
    rows = printed("rueda1990_tables1_2")
    rows = rows[rows["species"] == values["species"]]
    # The paper prints no medians for all larvae, so the four instars' sum stands in.
    if values["stage"] == "larvae":
        rows = rows[rows["stage"].str.endswith("instar")]
    else:
        rows = rows[rows["stage"] == values["stage"]]
    medians = rows.groupby("temperature", as_index=False)["median_days"].sum()
    outcome = _fixed_curve(read_trial(medians, ReadOptions()), values, "none")
    shape = CommonShape(STINNER, np.array([*_RUEDA_AGES, stinner_constant(*_RUEDA_AGES)]), _NO_COVARIANCE, "median")
    return _as_published(outcome, name, "rueda1990_table3", shape if values["stage"] == "total" else None)


def _yang(name: str) -> Outcome:
    coefficients = {
        trait_named(rate): rows["coefficient"].tolist() for rate, rows in printed("yang2009_figures2_5").groupby("rate")
    }
    options = StrainOptions(IntervalPlan("none"), Demography(YANG_HATCH), polynomials=True, coefficients=coefficients)
    outcome = fit_strains([read_trial("yang2009_vital_rates", ReadOptions())], options, Workers())
    return _as_published(outcome, name, "yang2009_figures2_5")


def _key(name: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", name.lower()))


@cache
def parameter_sets() -> dict[str, Callable[[str], Outcome]]:
    sets: dict[str, Callable[[str], Outcome]] = {
        f"lysyk1987-{stage}": partial(_lysyk, stage) for stage in ("prepupal", "preadult")
    }
    for _, row in printed("rueda1990_table3").iterrows():
        sets[_key(f"rueda1990 {row['species'].split()[0]} {row['stage']}")] = partial(_rueda, row)
    return sets | {"yang2009": _yang}


def published(name: str) -> Outcome | None:
    build = parameter_sets().get(_key(name))
    return build(_key(name)) if build else None
