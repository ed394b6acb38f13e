"""Whether a plan's widths come true, and what its temperatures gain over 15, 20, 25, 30 and 35 °C.

Each design is reared from a known truth. No truth has the informed curve's form, the plateau's form or the planner's
model of errors. `plans-real` takes published trials as pilots, with their Sharpe-DeMichele curves as the truth. It adds
those in the folder of other laboratories' files, if there is one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import poikilo
from studies.runner import Array, Row, Settings, Study, print_table
from studies.species import DESIGNS, FORMS, TEXTBOOK_CURVES, Curve, drawn_trial

USUAL = (15.0, 20.0, 25.0, 30.0, 35.0)
TRIALS = 31  # of each design and truth
INSECTS = 50
SCATTER = 0.05  # the SD of an incubator's error in ln(rate)
SIGMA = 0.12  # the SD of ln(time) among insects
PEAK_SURVIVAL = 0.85
SLOWEST = 0.05  # of the peak rate, below which no insect finishes
PAST_THE_PILOT = 4.0  # °C, in which a real pilot's survival is taken to fall to nothing
GOALS = {"optimum": ["t_opt"], "threshold": ["t_base"], "limits": ["viable_min", "viable_max"], "curve": ["rate"]}

Design = tuple[tuple[float, int], ...]  # temperatures, each with its insects


@dataclass(frozen=True)
class Truth:
    rate: Curve
    survival: Curve


def truth_of(curve: Curve, hardy: bool = False) -> Truth:
    """Half die where the rate is 20% of its peak, and 2.5 °C past the optimum. A hardy insect lives while it grows."""

    def rate(t: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(curve(t)).clip(min=0)

    grid = np.arange(0, 45, 0.01)
    optimum, peak = grid[rate(grid).argmax()], rate(grid).max()
    cold = grid[(rate(grid) > 0.2 * peak).argmax()]

    def survival(t: Array) -> Array:
        shoulders = 1.0 if hardy else expit((t - cold) / 1.2) * expit((optimum + 2.5 - t) / 0.8)
        return PEAK_SURVIVAL * shoulders * (rate(t) > SLOWEST * peak)

    return Truth(rate, survival)


def reared(truth: Truth, design: Design, generator: np.random.Generator) -> pd.DataFrame:
    temperature, insects = np.array(design).T
    rate = truth.rate(temperature) * np.exp(generator.normal(0, SCATTER, len(design)))
    place = np.repeat(np.arange(len(design)), insects.astype(int))
    emerged = generator.random(len(place)) < truth.survival(temperature)[place]
    days = np.exp(generator.normal(-(SIGMA**2) / 2, SIGMA, len(place))) / np.maximum(rate[place], 1e-3)
    status = np.where(emerged, "emerged", "dead")
    return pd.DataFrame({"temperature": temperature[place], "time": np.where(emerged, days, 1.5), "status": status})


def means_of(insects: pd.DataFrame) -> pd.DataFrame:
    """They give the same informed curve as the insects' own records, five times as fast."""
    days = insects["time"].where(insects["status"] == "emerged").groupby(insects["temperature"])
    return pd.DataFrame({"time": days.mean(), "se": days.sem()}).reset_index()


def fitted(table: pd.DataFrame, predict: Any = ()) -> poikilo.Fit:
    """The options only skip the named equations and the bootstrap, which the summary does not use."""
    distribution = "lognormal" if "status" in table else ()
    return poikilo.fit(table, model="informed", distribution=distribution, intervals="wald", predict=predict)


def widths(table: pd.DataFrame, curve_at: Array) -> dict[str, float]:
    """Measure the width of each goal's interval. One that is open or missing is infinite."""
    by_quantity = dict.fromkeys([name for names in GOALS.values() for name in names], np.inf)
    try:
        summary = fitted(table, curve_at).summary
    except poikilo.InputError:
        return by_quantity
    summary["width"] = (summary["upper"] - summary["lower"]).fillna(np.inf)
    by_quantity |= summary[summary["quantity"].isin(by_quantity)].set_index("quantity")["width"].to_dict()
    rates = summary[(summary["quantity"] == "rate") & summary["temperature"].isin(curve_at)]
    by_quantity["rate"] = (100 * rates["width"] / rates["estimate"]).fillna(np.inf).mean() if len(rates) else np.inf
    return by_quantity


@cache
def realised(truths: tuple[Truth, ...], design: Design, curve_range: tuple[float, float], counted: bool) -> pd.Series:
    """The median widths, over one trial of each truth."""
    curve_at = np.linspace(*curve_range, 9)
    trials = [reared(truth, design, np.random.default_rng([1, i])) for i, truth in enumerate(truths)]
    if not counted:
        trials = list(map(means_of, trials))
    return pd.DataFrame([widths(trial, curve_at) for trial in trials]).quantile(0.5, interpolation="nearest")


@cache
def planned(pilot: poikilo.Fit | None, goal: str) -> poikilo.Result:
    return poikilo.plan(pilot, goal=goal, temperatures=8 if goal == "limits" else 5, tried=USUAL, insects=INSECTS)


def compared(label: str, pilot: poikilo.Fit | None, goal: str, truths: tuple[Truth, ...]) -> Iterator[Row]:
    plan = planned(pilot, goal)
    expected = plan.estimates.set_index(["model", "quantity"])["estimate"].sort_index()
    # Only the goal "curve" needs these, and the others can share their trials without them.
    curve_range = tuple(plan._outcome.options["curve_range"]) if goal == "curve" else (20.0, 30.0)
    designs = {
        name: tuple(zip(rows["temperature"], rows["n"], strict=True))
        for name, rows in plan.table("design").groupby("design")
    }
    if goal == "limits":
        del designs["tried"]  # the usual temperatures reach no limit
    by_design = {name: realised(truths, design, curve_range, goal == "limits") for name, design in designs.items()}
    for quantity in GOALS[goal]:
        row: Row = {"truth": label, "quantity": quantity}
        for name in designs:
            row[f"{name} expected"] = expected[name, f"{quantity}_width"].item()
            row[f"{name} realised"] = by_design[name][quantity]
        if "tried" in by_design:
            usual = by_design["tried"][quantity]
            row["gain %"] = 100 * (1 - by_design["planned"][quantity] / usual) if usual < np.inf else "open"
        yield row | {"°C": " ".join(f"{at:g}" for at, _ in designs["planned"])}


def with_a_pilot(trials: int, _folder: Path | None) -> Iterator[Row]:
    """The pilot is one trial at the usual temperatures."""
    for i, (form, curve) in enumerate(TEXTBOOK_CURVES.items()):
        for hardy in (False, True):
            truth = truth_of(curve, hardy)
            pilot = fitted(reared(truth, tuple((at, INSECTS) for at in USUAL), np.random.default_rng([2, i, hardy])))
            for goal in ["optimum"] if hardy else GOALS:
                yield from compared(f"{form}, hardy" if hardy else form, pilot, goal, (truth,) * trials)


def with_a_wide_pilot(trials: int, _folder: Path | None) -> Iterator[Row]:
    """The pilot has eight temperatures, up to 37 °C, so it shows more of the fall."""
    for i, (form, curve) in enumerate(TEXTBOOK_CURVES.items()):
        truth = truth_of(curve)
        pilot = fitted(reared(truth, tuple((at, INSECTS) for at in DESIGNS[8]), np.random.default_rng([4, i])))
        yield from compared(form, pilot, "optimum", (truth,) * trials)


def with_none(trials: int, _folder: Path | None) -> Iterator[Row]:
    """Every trial is of a new species, with an optimum from 24 to 36 °C; or else of a textbook one."""
    generator = np.random.default_rng(3)
    species = tuple(truth_of(drawn_trial(form, 5, generator).curve) for form in FORMS for _ in range(trials))
    for goal in GOALS:
        yield from compared("drawn species", None, goal, species)
    for form, curve in TEXTBOOK_CURVES.items():
        yield from compared(form, None, "optimum", (truth_of(curve),) * trials)


def _real_pilots(folder: Path | None) -> Iterator[tuple[str, poikilo.Fit]]:
    for stage in ("prepupal", "preadult"):
        yield f"house fly, {stage}", poikilo.fit("lysyk1987_table1", where={"stage": stage})
    times = poikilo.dataset("rueda1990_tables1_2").query("stage == 'total'")
    for species, rows in times.merge(poikilo.dataset("rueda1990_table6"), on=["species", "temperature"]).groupby(
        "species"
    ):
        table = {
            "temperature": rows["temperature"],
            "time": rows["median_days"],
            "survival": rows["survival_percent"] / 100,
        }
        yield species, poikilo.fit(pd.DataFrame(table))
    if folder:
        columns = {"rate": "MDR", "survival": "Pea"}
        yield "Anopheles", poikilo.fit(folder / "anopheles_replicate_means.csv", columns=columns)
        yield (
            "cricket",
            poikilo.fit(folder / "cricket_individuals.csv", columns={"end": "date_adult"}, where={"excluded": 0}),
        )
        yield "Culex census", poikilo.fit(folder / "culex_census.csv", where={"stage": "adult"}, cumulative=True)


def _truth_behind(pilot: poikilo.Fit) -> Truth:
    """Survival runs through what was observed, or else is high wherever there was a rate."""
    observed = pilot.estimates.query("model == 'observed'").pivot_table(
        "estimate", "temperature", "quantity", dropna=False
    )
    shares = PEAK_SURVIVAL * (observed["rate"] > 0)
    if "survival" in observed:
        shares = observed["survival"].fillna(shares)
    at = [shares.index[0] - PAST_THE_PILOT, *shares.index, shares.index[-1] + PAST_THE_PILOT]
    rate = pilot.model("sharpe-demichele").rate
    slowest = SLOWEST * observed["rate"].max()
    return Truth(rate, lambda t: np.interp(t, at, [0, *shares, 0]) * (rate(t) > slowest))


def with_real_pilots(trials: int, folder: Path | None) -> Iterator[Row]:
    for label, pilot in _real_pilots(folder):
        yield from compared(label, pilot, "optimum", (_truth_behind(pilot),) * trials)


def _print_plans(rows_of: Callable[[int, Path | None], Iterator[Row]], settings: Settings) -> None:
    rows = rows_of(settings.count(TRIALS), settings.real)
    print_table(
        {name: f"{entry:.1f}" if isinstance(entry, float) else entry for name, entry in row.items()} for row in rows
    )


STUDIES: dict[str, Study] = {
    "plans": partial(_print_plans, with_a_pilot),
    "plans-wide": partial(_print_plans, with_a_wide_pilot),
    "plans-no-pilot": partial(_print_plans, with_none),
    "plans-real": partial(_print_plans, with_real_pilots),
}
