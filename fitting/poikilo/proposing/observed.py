"""What a reading makes of a table, in a few numbers: to show beside an answer, and to tell whether two differ."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import counted
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial

MEAN_MOVES = 0.1  # a smaller share of a mean, or of the number of insects, is no difference
SURVIVAL_MOVES = 0.05

_SLOWER_IN_COLD = 1.1  # the least ratio of the coldest temperature's time to the shortest, for development


def row_values(frame: pd.DataFrame) -> pd.Series:
    """Give each row's days, or its value of another trait. NaN where it has none."""
    if "rate" in frame:
        return 1 / frame["rate"].where(frame["rate"] > 0)
    role = next((role for role in ("value", "upper", "time") if role in frame and frame[role].dtype.kind == "f"), None)
    return frame[role] if role and "day" not in frame else pd.Series(np.nan, index=frame.index)


def by_temperature(trial: Trial, insects: pd.DataFrame | None = None) -> pd.DataFrame:
    """Tabulate the `mean`, `survival` and `n` at each temperature, of each stage if there are several.

    `insects` has the `time` and `count` of those that completed, and the `count` of those that `died`, where the
    records have been given their meaning.
    """
    frame = trial.roles() if insects is None else insects
    if "temperature" not in frame:
        return pd.DataFrame(columns=["mean", "survival", "n"], dtype=float)
    value = row_values(frame).to_numpy()
    weight = frame["count"].to_numpy() if "count" in frame else np.ones(len(frame))
    rows = pd.DataFrame({"sum": value * weight, "timed": weight * ~np.isnan(value), "n": weight})
    rows["survived"] = frame["survival"].to_numpy() if "survival" in frame else np.nan
    rows["died"] = frame["died"].to_numpy() * weight if "died" in frame else np.nan
    named = [name for name in trial.by if roles.suits(name, "stage")]
    labels = (trial.frame if insects is None else insects).filter(named or ["stage"])
    stage = labels.iloc[:, 0].to_numpy() if len(labels.columns) else np.full(len(frame), "")
    each = rows.groupby([stage, frame["temperature"].to_numpy()], sort=False)
    sums = each.sum(min_count=1)
    survival = each["survived"].mean().fillna(sums["timed"] / (sums["timed"] + sums["died"]))
    return pd.DataFrame({"mean": sums["sum"] / sums["timed"], "survival": survival, "n": sums["n"]})


def are_alike(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Tell whether no mean, survival or number of insects moves by enough to matter."""
    first, second = first.align(second)
    means, sizes = ((first[name] / second[name] - 1).abs() > MEAN_MOVES for name in ("mean", "n"))
    survival = (first["survival"].fillna(1) - second["survival"].fillna(1)).abs() > SURVIVAL_MOVES
    return not (means | sizes | survival | (first["mean"].isna() != second["mean"].isna())).any()


def last_stage(table: pd.DataFrame) -> pd.DataFrame:
    """Take the rows of the last stage, which is the total if there is one, from the coldest."""
    return table.loc[table.index[-1][0]].sort_index() if len(table) else table


def is_like_development(times: pd.Series) -> bool:
    """Tell whether times, from the coldest temperature, are longer there than at the best."""
    times = times.dropna()
    return len(times) > 1 and bool(times.iloc[0] >= _SLOWER_IN_COLD * times.min() > 0)


def _at(values: pd.Series, unit: str) -> str:
    """Word the values at the coldest temperature, and at the one where they differ most from that."""
    values = values.dropna()
    if values.empty:
        return ""
    shown = dict.fromkeys([values.index[0], (values - values.iloc[0]).abs().idxmax()])
    return ", and ".join(f"{float(f'{values[at]:.3g}'):g}{unit} at {at:g} °C" for at in shown)


def in_words(trial: Trial, insects: pd.DataFrame | None) -> str:
    """Say what the reading gives, so that the user can tell which is hers."""
    frame = trial.roles()
    if trial.reading.shape == "weather":
        readings = frame.filter(["temperature", "tmin", "tmax"])
        pieces = [f"{readings.min(axis=None):.1f} to {readings.max(axis=None):.1f} °C"]
        if frame["time"].dtype.kind == "M":
            pieces.append(f"from {frame['time'].min():%Y-%m-%d} to {frame['time'].max():%Y-%m-%d}")
    elif trial.reading.shape == "adults":
        pieces = [f"up to {counted(frame['eggs'].max(), 'egg')} on a row"]
    else:
        rows = trial.frame if insects is None else insects
        keys = [rows[name] for name in trial.by if name in rows]
        own = np.ones(len(rows), dtype=bool)
        for labels in keys:  # the first group stands for all, and of stages the last, which may be the total
            own &= (labels == labels[own].iloc[-1 if roles.suits(str(labels.name), "stage") else 0]).to_numpy()
        table = last_stage(by_temperature(replace(trial, frame=rows[own]), None if insects is None else rows[own]))
        pieces = [_at(table["mean"], "" if "value" in frame else " days")]
        if (table["survival"] < 1).any():
            pieces.append(f"survival is {_at(100 * table['survival'], '%')}")
        if keys and any(pieces):
            group = ", ".join(str(labels[own].iloc[0]) or "blank" for labels in keys)
            return f"for {group}, {'; '.join(filter(None, pieces))}"
    return "; ".join(filter(None, pieces)) or counted(trial.reading.rows, "row")
