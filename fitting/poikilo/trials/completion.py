"""How many insects met each fate, and the share that completed the stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, Row, keep_replicates
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import listing
from poikilo.curves.shares.survival import Completion, incidence, proportion, record_survival
from poikilo.tables.shapes.outcomes import CENSORED, DEAD, EVENT
from poikilo.times.likelihood import Developing, still_developing
from poikilo.times.observed import Times
from poikilo.times.records import entry_ages, times_of, unaccounted_at

MAX_WAITING = 0.05  # of a cohort, beyond which its survival is not known


def fate_rows(frame: pd.DataFrame, lifespan: bool) -> Iterator[Row]:
    """Count the insects that met each fate at each temperature."""
    tally = frame.pivot_table("count", "temperature", "fate", "sum", fill_value=0.0)
    for at, (events, dead, censored) in tally.reindex(columns=[EVENT, DEAD, CENSORED], fill_value=0.0).iterrows():
        yield Row("observed", "n", Estimate(events + dead + censored), at)
        yield Row("observed", "events", Estimate(events), at)
        yield Row("observed", "censored", Estimate(censored), at)
        if not lifespan:
            yield Row("observed", "dead", Estimate(dead), at)


def _shares(rows: pd.DataFrame) -> tuple[float, float, float]:
    """Estimate the shares completed and still waiting, and how many insects' fates are known."""
    events, dead, censored = (
        rows["count"].where(rows["fate"] == fate, 0.0).to_numpy() for fate in (EVENT, DEAD, CENSORED)
    )
    day = rows["upper"].where(rows["fate"] != CENSORED, rows["lower"]).to_numpy()
    completed, waiting = incidence(day, events, dead, censored)
    return completed, waiting, float(events.sum() + dead.sum())


def _between_bounds(completed: float, waiting: float, insects: float, level: float) -> Estimate[float]:
    """Bound survival: anything from none to all of those still waiting might have completed."""
    total = np.array([insects])
    least = proportion(completed * total, total, level)
    most = proportion(min(completed + waiting, 1) * total, total, level)
    return Estimate(NAN, NAN, least.lower, most.upper, method="bounds", flags=("unfinished",))


def settled(rows: pd.DataFrame, developing: Array) -> pd.DataFrame:
    """Censor these shares of the unaccounted, one for each last check, and take the rest as dead on days unknown."""
    last_check = unaccounted_at(rows)
    in_doubt = ~np.isnan(last_check)
    last_check = last_check[in_doubt]
    share = developing[np.unique(last_check, return_inverse=True)[1]]
    missing = rows[in_doubt]
    alive = missing.assign(count=missing["count"] * share, fate=CENSORED, lower=last_check, upper=last_check)
    dead = missing.assign(count=missing["count"] * (1 - share), fate=DEAD, lower=np.nan, upper=np.nan)
    return pd.concat([rows[~in_doubt], alive, dead])


def _unaccounted_columns(temperature: float, times: Times, developing: Developing) -> dict[str, Any]:
    insects = times.count[times.unaccounted]
    return {
        "temperature": temperature,
        "last_check": times.lower[times.unaccounted],
        "insects": insects,
        "developing": insects * developing.likeliest,
        "lower": insects * developing.fewest,
        "upper": insects * developing.most,
    }


def record_completion(frame: pd.DataFrame, level: float, findings: Findings) -> Completion | None:
    """Add the observed survival, and return the replicates whose fates are known, if there are any.

    Insects that entered late are left out: they are on record only because they had survived until then.
    """
    known = []
    cohorts = []
    labels = frame.columns.intersection(["temperature", "replicate", "run"])
    unfinished = []
    for at, rows in frame[(frame["count"] > 0) & (entry_ages(frame) == 0)].groupby("temperature"):
        likeliest = rows
        most_waiting = rows
        cautioned = False  # along with the times
        if not np.isnan(unaccounted_at(rows)).all():
            times = times_of(rows)
            developing = still_developing(times)
            findings.rows("unaccounted", **_unaccounted_columns(at, times, developing))
            likeliest = settled(rows, developing.likeliest)
            most_waiting = settled(rows, developing.most)
            cautioned = developing.unfinished(times)
        completed, waiting, _ = _shares(most_waiting)
        if waiting > MAX_WAITING + 1e-9:
            findings.add("observed", "survival", _between_bounds(completed, waiting, rows["count"].sum(), level), at)
            if not cautioned:
                unfinished.append(at)
            continue
        for _, replicate in likeliest.groupby("replicate"):
            completed, waiting, size = _shares(replicate)
            if size:
                known.append((at, min(round(size * completed / (1 - waiting), 9), size), size))
                cohorts.append({name: replicate[name].iloc[0] for name in labels})
    if unfinished:
        text = (
            f"At {listing(unfinished)} °C the records end with over {MAX_WAITING:.0%} of the insects still waiting, "
            "so survival there is known only between limits, and is left out of its curve."
        )
        findings.say("warning", "unfinished", text, temperatures=unfinished)
    if not known:
        return None
    temperature, alive, total = np.array(known).T
    keep_replicates("survival", pd.DataFrame(cohorts), alive / total, findings)
    completion = Completion(temperature, alive, total)
    record_survival(completion, level, findings)
    return completion
