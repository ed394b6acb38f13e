"""The `vital-rates` shape: one row for each of a strain's four rates at each temperature."""

import re

import numpy as np

from poikilo.core.messages import listing
from poikilo.tables.parsing import fields, roles, temperatures
from poikilo.tables.parsing.sheet import Sheet

ROLES = ("trait", "temperature", "rate", "se", "sd", "n")

_TRAITS = {
    "oviposition": r"oviposition|fecundity|phi|φ",
    "female_mortality": r"(adult |female |adult female )mortality|mu ?f|μ ?f",
    "aquatic_mortality": r"(aquatic|immature|larval) mortality|mu ?a|μ ?a",
    "aquatic_transition": r"(aquatic )?transition|pi|π",
}
VITAL_RATES = tuple(_TRAITS)


def trait_named(text: str) -> str:
    """Find the vital rate that the text names. Empty if it names none."""
    for name, words in _TRAITS.items():
        if re.fullmatch(f"({words})( rate)?", roles.plain(text)):
            return name
    return ""


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each row's vital rate per day, with any errors and size."""
    column = sheet.need("trait", "vital-rates")
    trait = np.array([trait_named(text) for text in sheet.text(column)], dtype=object)
    sheet.complain(trait == "", column, "is not a vital rate", f"Write {listing(VITAL_RATES, last='or')}.")
    by_role = {"trait": trait, "temperature": temperatures.need_temperatures(sheet, "vital-rates")}
    column = sheet.need("rate", "vital-rates")
    measured = fields.rates(sheet, column)
    sheet.complain(measured.value < 0, column, "is a negative rate", "Correct it.")
    by_role["rate"] = measured.value
    by_role |= fields.spreads(sheet, column, measured, rivals=[])
    if size := sheet.take("n"):
        by_role["n"] = fields.counts(sheet, size)
    return by_role
