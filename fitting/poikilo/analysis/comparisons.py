"""ANOVA and Tukey letters among temperatures, for any trait."""

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.inference.significance import compare_means

MAX_TEMPERATURES = 30


def compare_summaries(trait: str, unit: str, units: str, columns: Array, level: float, findings: Findings) -> bool:
    """Compare temperatures from their summaries, and return whether that could be done.

    `columns` are temperature, n, mean and SD. `units` says what n counts.
    """
    temperature, n, mean, sd = columns
    anova = compare_means(n, mean, sd, level) if len(n) <= MAX_TEMPERATURES else None
    if anova is None:
        return False
    findings.rows(
        "tukey",
        trait=trait,
        temperature=temperature,
        n=n,
        mean=mean,
        se=sd / np.sqrt(n),
        letters=np.array(anova.letters),
    )
    i, j = np.triu_indices(len(n), 1)
    difference, margin = anova.difference[i, j], anova.margin[i, j]
    findings.rows(
        "tukey_pairs",
        trait=trait,
        first=temperature[i],
        second=temperature[j],
        difference=difference,
        lower=difference - margin,
        upper=difference + margin,
    )
    spreads = sd[sd > 0]
    findings.rows(
        "anova",
        trait=trait,
        unit=unit,
        units=units,
        f=anova.f,
        df_between=anova.df[0],
        df_within=anova.df[1],
        p=anova.p,
        sd_ratio=spreads.max() / spreads.min(),
    )
    return True


def compare_rows(
    trait: str, unit: str, units: str, temperature: Array, value: Array, level: float, findings: Findings
) -> bool:
    """Compare temperatures from single values, and return whether that could be done."""
    order = np.lexsort((value, temperature))
    order = order[~np.isnan(value[order])]
    tested, index, n = np.unique(temperature[order], return_inverse=True, return_counts=True)
    if len(order) <= len(tested) + 1:
        return False
    mean = np.bincount(index, value[order]) / n
    with np.errstate(invalid="ignore"):
        sd = np.sqrt(np.bincount(index, (value[order] - mean[index]) ** 2) / (n - 1))
    return compare_summaries(trait, unit, units, np.array([tested, n, mean, sd]), level, findings)


def compare_table(
    trait: str, unit: str, temperature: Array, mean: Array, n: Array, se: Array, level: float, findings: Findings
) -> bool:
    """Compare temperatures from rows of means.

    The rows are the units if temperatures repeat, and otherwise the insects behind them.
    """
    known = ~np.isnan(mean)
    if len(np.unique(temperature[known])) < known.sum():
        return compare_rows(trait, unit, "rows", temperature, mean, level, findings)
    if not (n[known] >= 1).all() or np.isnan(se[known & (n > 1)]).any():
        return False
    columns = np.array([temperature, n, mean, se * np.sqrt(n)])[:, known]
    return compare_summaries(trait, unit, "insects", columns[:, columns[0].argsort()], level, findings)


def column(frame: pd.DataFrame, name: str) -> Array:
    """Take a column as numbers, or NaN if there is none."""
    return frame[name].to_numpy(dtype=float) if name in frame else np.full(len(frame), np.nan)


def standard_errors(frame: pd.DataFrame, prefix: str = "") -> Array:
    """Take each row's SE, or work it out from its SD and n."""
    se = column(frame, f"{prefix}se")
    n = column(frame, "n")
    return np.where(np.isnan(se), column(frame, f"{prefix}sd") / np.sqrt(np.where(n > 0, n, np.nan)), se)


def record_measures(frame: pd.DataFrame, names: list[str], level: float, findings: Findings, rows: str) -> None:
    """Compare each of these measurements among temperatures. `rows` says what one row of the frame is."""
    for name in names:
        known = frame.dropna(subset=name)
        if rows != "insects":
            errors = standard_errors(known, f"{name} ")
            done = compare_table(
                name, "", column(known, "temperature"), column(known, name), column(known, "n"), errors, level, findings
            )
        else:
            known = known.iloc[np.repeat(np.arange(len(known)), known["count"].astype(int))]
            means = known.groupby(["temperature", "replicate"], as_index=False)[name].mean()
            units = "insects"
            if means["temperature"].duplicated().sum() > 1:
                units = "replicates"
                known = means
            done = compare_rows(name, "", units, column(known, "temperature"), column(known, name), level, findings)
        if not done:
            text = (
                f"'{name}' cannot be compared among temperatures: that needs two or more of them, and either several "
                "rows at each or n with an SD or SE."
            )
            findings.say("warning", "not-compared", text)
