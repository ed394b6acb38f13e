"""The names of a life table's statistics, and the temperatures that it has."""

from typing import TYPE_CHECKING

from poikilo.analysis.outcome import Outcome
from poikilo.report.common.view import View

if TYPE_CHECKING:
    import pandas as pd

MODEL = "lifetable"
MAIN = {
    "r0": "Net reproductive rate, R0",
    "rm": "Intrinsic rate of increase, rm",
    "lambda": "Finite rate of increase, λ",
    "generation_time": "Generation time, ln(R0)/rm",
    "cohort_time": "Cohort generation time",
    "doubling_time": "Doubling time",
    "halving_time": "Halving time",
    "life_expectancy": "Life expectancy",
    "eggs_per_female": "Eggs per female",
}
MORE = {
    "birth_rate": "Birth rate, b",
    "death_rate": "Death rate, d",
    "rm_over_birth": "rm/b",
    "birth_over_death": "b/d",
    "grr": "Gross reproductive rate",
    "male_life_expectancy": "Male life expectancy",
    "daily_survival": "Daily survival",
    "male_daily_survival": "Male daily survival",
    "fecundity_slope": "Change in daily eggs with age",
    "hatch": "Hatch",
    "hatch_slope": "Change in hatch with age",
    "gonotrophic_cycle": "Gonotrophic cycle",
    "preadult_days": "Preadult time",
    "preadult_survival": "Preadult survival",
    "female_longevity": "Female adult life",
    "male_longevity": "Male adult life",
    "apop": "Adult pre-oviposition period",
    "tpop": "Total pre-oviposition period",
    "oviposition_days": "Oviposition days",
    "female_fraction": "Share female",
}


def is_schedule(outcome: Outcome) -> bool:
    return outcome.readings[0].shape == "schedule"


def names_of(view: View) -> dict[str, str]:
    options = view.outcome.options
    names = MAIN | MORE
    if options["convention"] != "birch" and not is_schedule(view.outcome):
        names["cohort_time"] = "Cohort time, from emergence"
    for number, stage in enumerate(options["stages"], start=1):
        names[f"stage_{number}_days"] = f"{stage} stage"
    return names


def temperatures_of(view: View) -> list[float | None]:
    return list(view.temperatures(MODEL)) or [None]


def rows_at(table: "pd.DataFrame", at: float | None) -> "pd.DataFrame":
    return table if at is None or table.empty else table[table["temperature"] == at]


def place(at: float | None) -> str:
    return "" if at is None else f" at {at:g} °C"
