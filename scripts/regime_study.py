"""What simulated trials of daily waves give, by summation and from mean temperatures. For docs/coverage.md.

python scripts/regime_study.py [--jobs N] [--share 0.1] [waves] [insects] [named] [test]
"""

import argparse
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import poikilo
from coverage_informed import FORMS, OPTIMA, THRESHOLDS, Curve
from poikilo.core.estimate import Array

SEED = 2027
AMPLITUDE = 6.0  # °C
SCATTERS = (0.02, 0.08)  # the SD of an incubator's error in ln(rate)
INSECTS = 30
CV = 0.15
PLACES = {f"{share:.0%} of the way": share for share in (0.2, 0.4, 0.6, 0.8, 1.0)}  # from the threshold to the optimum
_WAVE = np.sin(2 * np.pi * (np.arange(1440) + 0.5) / 1440)


class Species(NamedTuple):
    curve: Curve
    threshold: float
    optimum: float
    scatter: float

    def at(self, shares: Iterable[float]) -> Array:
        return np.round(2 * (self.threshold + np.array(list(shares)) * (self.optimum - self.threshold))) / 2


def species(form: str, generator: np.random.Generator) -> Species:
    optimum = generator.uniform(*OPTIMA)
    threshold = optimum * generator.uniform(*THRESHOLDS)
    shape = FORMS[form](optimum, threshold, generator)
    peak = shape(np.array(optimum)) / 0.1
    return Species(lambda t: shape(t) / peak, threshold, optimum, generator.uniform(*SCATTERS))


def _insects(insect: Species, means: Array, amplitudes: Array, generator: np.random.Generator) -> pd.DataFrame:
    """Each is followed minute by minute from a random hour, and found at the next daily check."""
    rows = []
    for mean, amplitude in zip(means, amplitudes, strict=True):
        rate = insect.curve(mean + amplitude * np.roll(_WAVE, generator.integers(1440)))
        a_day = np.append(0, np.cumsum(rate)) / 1440 * np.exp(generator.normal(0, insect.scatter))
        whole, rest = np.divmod(generator.gamma(CV**-2, CV**2, INSECTS), a_day[-1])
        days = np.ceil(whole + np.interp(rest, a_day, np.linspace(0, 1, 1441)))
        rows.append(pd.DataFrame({"temperature": mean, "amplitude": amplitude, "days": days}))
    return pd.concat(rows, ignore_index=True)


def _as_means(insects: pd.DataFrame) -> pd.DataFrame:
    days = (insects["days"] - 0.5).groupby([insects["temperature"], insects["amplitude"]])
    return pd.DataFrame({"mean days": days.mean(), "se": days.sem()}).reset_index()


def recovery(form: str, model: str, of_insects: bool, seed: int) -> list[dict[str, object]]:
    generator = np.random.default_rng([SEED, seed])
    insect = species(form, generator)
    means = insect.at(np.linspace(0.2, 1.1, 7))
    table = _insects(insect, means, np.full(len(means), AMPLITUDE), generator)
    options: dict[str, Any] = {"check_interval": 1, "distribution": "lognormal"} if of_insects else {}
    table = table if of_insects else _as_means(table)
    at = insect.at(PLACES.values())
    rows = []
    for way, given in (("summed", table), ("means", table.drop(columns="amplitude"))):
        if way == "means" and seed % 2:
            continue  # its bias is plain from half as many
        fit = poikilo.fit(given, model=model, predict=at.tolist(), draws=500, **options)
        found = (fit.summary if model == "informed" else fit.estimates).query("model == @model")
        rates = found.query("quantity == 'rate'").set_index("temperature").loc[at]
        for place, row, truth in zip(PLACES, rates.itertuples(), insect.curve(at), strict=True):
            error = 100 * (row.estimate / truth - 1)
            rows.append({"way": way, "what": place, "error": error, "covered": row.lower <= truth <= row.upper})
        (row,) = found.query("quantity == 't_opt'").itertuples()
        covered = row.lower <= insect.optimum <= row.upper
        rows.append({"way": way, "what": "t_opt", "error": row.estimate - insect.optimum, "covered": covered})
    return rows


def p_of_summation(form: str, speed: float, seed: int) -> float:
    """Five constant temperatures, and three waves of ±5 °C that run `speed` times as fast as summation gives."""
    generator = np.random.default_rng([SEED, seed])
    insect = species(form, generator)
    means = insect.at([*np.linspace(0.2, 1.1, 5), 0.5, 0.65, 0.8])
    table = _as_means(_insects(insect, means, np.repeat([0.0, 5.0], [5, 3]), generator))
    table.loc[table["amplitude"] > 0, ["mean days", "se"]] /= speed
    found = poikilo.fit(table, model="informed", draws=500).estimates.query("model == 'summation' and quantity == 'p'")
    return float(found["estimate"].iloc[0]) if len(found) else np.nan


def _print_recovery(title: str, runs: list[list[dict[str, object]]]) -> None:
    rows = pd.DataFrame([row for run in runs for row in run])
    print(f"\n{title}: {len(runs)} trials. Median error (% of the rate, or °C) and coverage.")
    for what, found in rows.groupby("what", sort=False):
        cells = [
            f"{one['error'].median():+.1f} | {one['covered'].mean():.1%}" for _, one in found.groupby("way", sort=False)
        ]
        print(f"| {what} | {' | '.join(cells)} |")
    rates = rows.query("what != 't_opt'").groupby("way", sort=False)["covered"].mean()
    print("All rates: " + ", ".join(f"{way} {share:.1%}" for way, share in rates.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["waves", "insects", "named", "test"])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--share", type=float, default=1.0)
    given = parser.parse_args()

    def each(work: Callable[..., object], forms: Iterable[str], count: int, *more: object) -> list[Any]:
        tasks = [(form, seed) for form in forms for seed in range(max(round(count * given.share), 1))]
        return Parallel(given.jobs)(delayed(work)(form, *more, seed) for seed, (form, _) in enumerate(tasks))

    if "waves" in given.parts:
        for form in FORMS:
            _print_recovery(f"Informed, means, {form}", each(recovery, [form], 200, "informed", False))
    if "insects" in given.parts:
        _print_recovery("Informed, single insects", each(recovery, FORMS, 50, "informed", True))
    if "named" in given.parts:
        for form, model in (("briere", "briere1"), ("sharpe-demichele", "sharpe-demichele")):
            _print_recovery(f"{model}, means", each(recovery, [form], 200, model, False))
    if "test" in given.parts:
        for speed, count in ((1.0, 200), (1.1, 50), (1.2, 50)):
            p = np.array(each(p_of_summation, FORMS, count, speed))
            print(f"Speed {speed}: P < 0.05 in {(p < 0.05).sum() / np.isfinite(p).sum():.1%} of {np.isfinite(p).sum()}")


if __name__ == "__main__":
    main()
