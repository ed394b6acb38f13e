"""Record what the public functions give on the bundled and real tables, and show what has moved since.

    python scripts/frozen_numbers.py record BEFORE [CASE...]
    python scripts/frozen_numbers.py record AFTER [CASE...]
    python scripts/frozen_numbers.py compare BEFORE AFTER

It uses only public names, so an earlier revision can be recorded by putting that on PYTHONPATH. The real tables are
used if POIKILO_REAL_DATA names their folder.
"""

import argparse
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import poikilo

REAL = Path(os.environ.get("POIKILO_REAL_DATA", ""))
NUMBERS = ["estimate", "se", "lower", "upper"]
ROUNDING = 1e-7  # a relative change below this is not reported
MAX_LISTED = 12  # kinds of number, in each case

FLY: dict[str, Any] = {"source": "lysyk1987_table1", "where": {"stage": "preadult"}}
PUPAE: dict[str, Any] = {"source": "rueda1990_tables1_2", "where": {"stage": "pupa"}}
SPRING: dict[str, Any] = {"weather": "example_weather", "start": "2025-04-15"}


@cache
def result(name: str) -> Any:
    return (BUNDLED | OF_REAL_TABLES)[name]()


BUNDLED: dict[str, Callable[[], Any]] = {
    "fly": lambda: poikilo.fit(**FLY, predict=25),
    "fly-ranked": lambda: poikilo.fit(**FLY, model=["briere1", "lactin2", "lrf", "linear"]),
    "fly-all": lambda: poikilo.fit(**FLY, model="all", draws=400),
    "fly-profile": lambda: poikilo.fit(**FLY, model="sharpe-demichele", intervals="profile"),
    "fly-mcmc": lambda: poikilo.fit(**FLY, model="briere1", intervals="mcmc"),
    "fly-reference": lambda: poikilo.fit(**FLY, reference="lysyk1987-prepupal"),
    "fly-own-reference": lambda: poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}, reference=result("fly")),
    "species": lambda: poikilo.fit(**PUPAE, by="species"),
    "species-pooled": lambda: poikilo.fit(**PUPAE, pool=True),
    "instars": lambda: poikilo.fit("rueda1990_instars", model="informed"),
    "weight": lambda: poikilo.fit("rueda1990_tables4_5", where={"stage": "pupa"}, predict=22),
    "weight-named": lambda: poikilo.fit("rueda1990_tables4_5", where={"stage": "pupa"}, model="polynomial:2"),
    "polynomial": lambda: poikilo.fit("yang2009_table4", model="polynomial:4", weights="se"),
    "larvae": lambda: poikilo.fit("example_strain_aquatic"),
    "larvae-yang": lambda: poikilo.fit("example_strain_aquatic", distribution="yang", deaths="censor", model="lrf"),
    "life-table": lambda: poikilo.lifetable("example_strain_adults", immature_fit=result("larvae")),
    "strain": lambda: poikilo.strain("example_strain"),
    "strain-yang": lambda: poikilo.strain("yang2009_vital_rates"),
    "strain-polynomials": lambda: poikilo.strain("yang2009_vital_rates", polynomials=True),
    "simulate": lambda: poikilo.simulate(result("larvae"), **SPRING, every=30),
    "simulate-named": lambda: poikilo.simulate(result("fly"), **SPRING, model="sharpe-demichele"),
    "simulate-published": lambda: poikilo.simulate("lysyk1987-preadult", sinusoid=(25, 4), microclimate="lysyk-air"),
    "population": lambda: poikilo.simulate(result("strain"), weather="example_weather"),
    "season": lambda: poikilo.phenology(result("instars"), **SPRING, days=90),
    "degree-days": lambda: poikilo.degree_days("example_weather", base=10, cutoff=31, target={"hatch": 220}),
    "map": lambda: poikilo.risk_map(result("larvae"), climate="example_grid", year=2021),
    "map-strain": lambda: poikilo.risk_map(result("strain"), climate="example_grid", year=2021),
    "map-degree-days": lambda: poikilo.risk_map(climate="example_grid", base=10, cutoff=30, target=300, year=2021),
    "plan": lambda: poikilo.plan("lysyk1987-preadult", goal="optimum", temperatures=5),
}
OF_REAL_TABLES: dict[str, Callable[[], Any]] = {
    "anopheles": lambda: poikilo.fit(REAL / "anopheles_replicate_means.csv"),
    "anopheles-briere": lambda: poikilo.fit(REAL / "anopheles_replicate_means.csv", model="briere1", weights="none"),
    "anopheles-lifespans": lambda: poikilo.fit(REAL / "anopheles_lifespans.csv"),
    "anopheles-adults": lambda: poikilo.lifetable(
        REAL / "anopheles_female_days.csv", columns={"eggs": "Count"}, event=1, draws=400
    ),
    "chlorella": lambda: poikilo.fit(
        REAL / "chlorella_rates.csv", by="curve_id", model="schoolfield-ev", weights="none", intervals="wald"
    ),
    "crickets": lambda: poikilo.fit(
        REAL / "cricket_individuals.csv", columns={"end": "date_adult"}, where={"excluded": 0}
    ),
    "culex": lambda: poikilo.fit(REAL / "culex_census.csv", cumulative=True),
    "eggs": lambda: poikilo.fit(REAL / "ilcym_egg.tsv", columns={"temperature": 1, "day": 2, "n": 3, "events": 4}),
    "beetles": lambda: poikilo.fit(REAL / "beetle_stage_hours.csv", time_unit="hours", intervals="wald"),
    "budworm-stages": lambda: poikilo.fit(REAL / "budworm_stage_counts.csv"),
    "tuberworm": lambda: poikilo.lifetable(REAL / "tuberworm_two_sex.csv"),
    "hourly": lambda: poikilo.simulate(result("anopheles"), weather=REAL / "weather_hourly.csv", start="2017-05-01"),
    "culex-season": lambda: poikilo.phenology(result("culex"), weather=REAL / "weather_hourly.csv", start="2017-05-01"),
    "ojai": lambda: poikilo.degree_days(REAL / "ojai_2016_degree_days.csv", base=12, cutoff=33, target=[250, 1000]),
    "miroc": lambda: poikilo.risk_map(
        result("anopheles"), climate=REAL / "grids/miroc6_ssp585_2015-2024.nc", year=2015
    ),
}


def record(folder: Path, names: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or [*BUNDLED, *(OF_REAL_TABLES if "POIKILO_REAL_DATA" in os.environ else ())]:
        try:
            found = result(name)
        except poikilo.InputError as error:
            print(f"{name}: {error}", file=sys.stderr)
            continue
        quoted = pd.concat([found.summary.assign(quoted=True), found.estimates.assign(quoted=False)])
        numbers = quoted.drop_duplicates([column for column in quoted if column != "quoted"])
        numbers.to_csv(folder / f"{name}.csv", index=False)
        found.verdicts[["level", "code", "model"]].to_csv(folder / f"{name}.verdicts", index=False)


def _numbers(path: Path, other: Path) -> pd.DataFrame:
    """Read the columns that a record shares with the other, with all that says what a number is of as its index."""
    table = pd.read_csv(path, keep_default_na=False, na_values={name: [""] for name in NUMBERS}, dtype={"flags": str})
    table = table.filter(pd.read_csv(other, nrows=0).columns).astype({"temperature": str})
    keys = [name for name in table if name not in (*NUMBERS, "unit", "method", "flags", "quoted", "curve")]
    of = table[sorted(set(keys) - {"model", "quantity"})].astype(str).agg("|".join, axis=1)
    table = table.assign(of=of, repeat=table.groupby(keys).cumcount())
    return table.set_index(["model", "quantity", "of", "repeat"]).sort_index()


def _changes(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    lines = []
    for word, rows in (("gone", before.index.difference(after.index)), ("new", after.index.difference(before.index))):
        for model, kinds in rows.to_frame(index=False).groupby("model"):
            lines.append(f"{word}: {model} {' '.join(kinds['quantity'].unique())}")
    old, new = before.align(after, join="inner", axis=0)
    same = np.isclose(old[NUMBERS], new[NUMBERS], rtol=ROUNDING, atol=0, equal_nan=True)
    # Monte Carlo error is a small share of an interval's width, so a move is given as a share of that if there is one.
    width = (old["upper"] - old["lower"]).where(lambda width: np.isfinite(width) & (width > 0), old["estimate"].abs())
    moves = (new[NUMBERS] - old[NUMBERS]).abs().div(width, axis=0).fillna(np.inf).mask(same, 0)
    worst = moves.groupby(["model", "quantity"]).max()
    worst = worst.loc[worst.max(axis=1).sort_values(ascending=False).index][lambda kinds: kinds.any(axis=1)]
    for (model, quantity), row in worst.head(MAX_LISTED).iterrows():
        lines.append(f"moved: {model} {quantity}: " + ", ".join(f"{name} {row[name]:.2g}" for name in NUMBERS))
    if len(worst) > MAX_LISTED:
        lines.append(f"moved less: {len(worst) - MAX_LISTED} more kinds")
    for column in ("unit", "method", "flags", "quoted"):
        if kinds := sorted({f"{model} {quantity}" for model, quantity, *_ in old.index[old[column] != new[column]]}):
            lines.append(f"other {column}: {', '.join(kinds[:MAX_LISTED])}")
    return lines


def compare(before: Path, after: Path) -> bool:
    """Print what differs in each case that both folders hold, and return whether nothing does."""
    paths = [path for path in sorted(after.glob("*.csv")) if (before / path.name).exists()]
    unchanged = 0
    for path in paths:
        lines = _changes(_numbers(before / path.name, path), _numbers(path, before / path.name))
        old, new = (set((folder / f"{path.stem}.verdicts").read_text("utf-8").split()) for folder in (before, after))
        lines += [f"verdict gone: {verdict}" for verdict in sorted(old - new)]
        lines += [f"verdict new: {verdict}" for verdict in sorted(new - old)]
        unchanged += not lines
        if lines:
            print(path.stem, *lines, sep="\n    ")
    print(f"{unchanged} of {len(paths)} cases are unchanged. {len(list(before.glob('*.csv')))} were recorded before.")
    return unchanged == len(paths)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("rest", nargs="*", help="the cases to record, or the folder to compare with")
    given = parser.parse_args()
    if given.action == "record":
        record(given.folder, given.rest)
    else:
        sys.exit(0 if compare(given.folder, Path(*given.rest)) else 1)
