"""A strain's population through the seasons."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.climate import STEP, Climate
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.demography.strain.fitted import Strain
from poikilo.forecast.summation import MODEL, on_grid, record_exposure
from poikilo.models.population import Flows, trajectory

MOST_DRAWS = 500
STEPS_A_DAY = round(1 / STEP)


def _daily_states(strain: Strain, temperature: Array, initial: tuple[float, float]) -> Array:
    """A and M at the end of each day: (2, days, 1 + draws), with the estimate first."""

    def rates(grid: Array) -> Array:
        found = np.array(strain.flows(grid))
        if strain.has_draws:
            found = np.concatenate([found, np.array(strain.flows(grid, strain.names))[:, :MOST_DRAWS]], axis=1)
        return np.ascontiguousarray(np.clip(found, 0, 1e6).transpose(2, 0, 1))

    table, cells, shares = on_grid(temperature, rates)
    rises = np.diff(table, axis=0)
    steps = (Flows(*(table[cell] + rises[cell] * share)) for cell, share in zip(cells, shares, strict=True))
    aquatic, females = initial
    runs = table.shape[2]
    states = trajectory(steps, STEP, np.full(runs, aquatic), np.full(runs, females))
    return np.array([state for i, state in enumerate(states, 1) if i % STEPS_A_DAY == 0]).transpose(1, 0, 2)


def _with_limits(strain: Strain, runs: Array) -> Estimate[Array]:
    """From a row for each quantity, with the estimate first and then the draws."""
    lower = upper = np.full(len(runs), np.nan)
    if strain.has_draws:
        lower, upper = percentiles(runs[:, 1:].T, strain.plan.level)
    return Estimate(runs[:, 0], NAN, lower, upper, "of capacity", strain.method).spanning()


def through_seasons(
    strain: Strain, climate: Climate, start: float, horizon: float, initial: tuple[float, float]
) -> Findings:
    findings = Findings()
    edges, felt = climate.steps(start, np.floor(min(horizon, climate.last - start) + 1e-6))
    if len(felt) < STEPS_A_DAY:
        findings.say("warning", "series-ended", "The series ends less than a day after this start.")
        return findings
    flags = record_exposure(climate, start, edges, felt, strain.span, findings)
    coldest, warmest = strain.domain
    temperature = np.clip(felt, coldest, warmest)  # beyond every trial a fitted curve can do anything
    if (temperature != felt).any():
        text = f"Outside {coldest:g} to {warmest:g} °C, each rate was held at its value at the nearer end."
        findings.say("note", "held", text)
    aquatic, females = _daily_states(strain, temperature, initial)

    summaries = {
        "peak_females": females.max(axis=0),
        "mean_females": females.mean(axis=0),
        "final_females": females[-1],
        "final_aquatic": aquatic[-1],
    }
    found = replace(_with_limits(strain, np.array(list(summaries.values()))), flags=flags)
    for i, name in enumerate(summaries):
        findings.add(MODEL, name, found.at(i))
    day = np.arange(1.0, len(females) + 1)
    findings.add(MODEL, "peak_day", Estimate(day[females[:, 0].argmax()], unit="days", flags=flags))
    findings.add(MODEL, "share_q0_above_1", Estimate((strain.q0(temperature) > 1).mean(), flags=flags))
    activity = strain.growth(temperature).sum() * STEP / np.log(10)
    findings.add(MODEL, "activity", Estimate(activity, unit="log10 of growth", flags=flags))
    findings.add(MODEL, "generations", Estimate(strain.development(felt).sum() * STEP, flags=(*flags, "upper-bound")))

    columns = {"day": day}
    if climate.dated:
        columns["date"] = np.array([climate.name(start + days) for days in day])
    columns["celsius"] = felt.reshape(-1, STEPS_A_DAY).mean(axis=1)
    for name, runs in (("aquatic", aquatic), ("females", females)):
        daily = _with_limits(strain, runs)
        columns |= {name: daily.value, f"{name}_lower": daily.lower, f"{name}_upper": daily.upper}
    findings.rows("population", **columns)
    return findings
