"""Write one saved result of each kind to tests/fixtures/format-N, for the current format.

Run it whenever that format changes, up to its release. From then on its fixtures must stay as they are.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import poikilo
from poikilo.storage.migrations import FORMAT_VERSION

FOLDER = Path(__file__).resolve().parent.parent / f"tests/fixtures/format-{FORMAT_VERSION}"
QUICK: dict[str, Any] = {"intervals": "wald", "draws": 400}
FLY: dict[str, Any] = {"source": "lysyk1987_table1", "where": {"stage": "preadult"}, "predict": 26, **QUICK}
# These two are made up.
NEW_STRAIN = pd.DataFrame({"temperature": [20, 28], "mean_days": [24.0, 11.0]})
STAGES = pd.DataFrame(
    {
        "day": [2, 4, 6, 8, 10, 12],
        "egg": [28, 15, 3, 0, 0, 0],
        "larva": [2, 15, 24, 17, 5, 1],
        "pupa": [0, 0, 3, 13, 25, 29],
    }
)


def results() -> dict[str, poikilo.Result]:
    fly = poikilo.fit(**FLY)
    pupae: dict[str, Any] = {"where": {"stage": "pupa"}, "predict": 26, **QUICK}
    three = {"temperature": [18, 26, 30]}
    return {
        "summary": fly,
        "models": poikilo.fit(**FLY, model=["briere1", "lrf"]),
        "reference": poikilo.fit(NEW_STRAIN, reference=fly, predict=26, **QUICK),
        "records": poikilo.fit(
            "example_strain_aquatic", where=three, distribution="weibull", model="informed", **QUICK
        ),
        "pooled": poikilo.fit("rueda1990_tables1_2", pool=True, model="informed", **pupae),
        "trait": poikilo.fit("rueda1990_tables4_5", **pupae),
        "stages": poikilo.fit(STAGES, shape="stages", sampling="fresh", **QUICK),
        "adults": poikilo.lifetable("example_strain_adults", where={"temperature": 26}, development_days=8),
        "strain": poikilo.strain("example_strain", **QUICK),
        "emergence": poikilo.simulate(fly, sinusoid=(25, 5)),
        "season": poikilo.phenology(fly, weather="example_weather", start="2025-06-01", days=30, draws=200),
        "degree-days": poikilo.degree_days("example_weather", base=10, start="2025-06-01", end="2025-06-30"),
        "map": poikilo.risk_map(fly, climate="example_grid", year=2021),
        "plan": poikilo.plan(fly, goal="optimum"),
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, result in results().items():
        with tempfile.TemporaryDirectory() as scratch:
            saved = result.save(scratch, report=False)
            shutil.copyfile(saved / "fit.json", FOLDER / f"{name}.json")
            if isinstance(result, poikilo.RiskMap):
                shutil.copyfile(saved / "map.nc", FOLDER / "map.nc")
