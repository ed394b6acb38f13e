"""What each variable of a map is, in words. The files and the report share them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from poikilo.forecast.options import rule_in_words

LAYERS = ("degree_days", "generations", "first_emergence", "establishment", "activity", "share_outside_range")
ENDINGS = ("", "_lower", "_upper", "_sd", "_change", "_change_lower", "_change_upper")


class LayerWords(NamedTuple):
    """How a layer is described."""

    title: str
    unit: str  # as a reader sees it
    meaning: str


def _year_start(about: Mapping[str, Any]) -> str:
    starts = {"january": "1 January", "july": "1 July", "both": "1 January in the north and 1 July in the south"}
    return starts[about["year_start"]]


def untested_by_time(about: Mapping[str, Any]) -> bool:
    """Tell whether the share outside the tested range is of the time, as for a strain, or else of development."""
    return about.get("establishment") == "q0"


def words_of(layer: str, about: Mapping[str, Any]) -> LayerWords:
    """Describe a layer. `about` are the map's options, as fit.json keeps them."""
    target = f"{about['target']:g} degree-days" if about.get("target") else ""
    if layer == "degree_days":
        return LayerWords("Degree-days", f"°{about['unit']} days", f"Degree-days a year {rule_in_words(about)}")
    if layer == "generations":
        meaning = f"Generations a year, of {target} each" if target else "Generations a year, with the part of the last"
        return LayerWords("Generations", "a year", meaning)
    if layer == "first_emergence":
        what = f"{target} are reached" if target else "insects that begin with the year become adults"
        unit = {"january": "day of the year", "july": "day from 1 July", "both": "day from 1 Jan. or 1 July"}
        return LayerWords(
            "First emergence", unit[about["year_start"]], f"The day on which {what}. Day 1 is {_year_start(about)}"
        )
    if layer == "establishment":
        if about["establishment"] == "q0":
            return LayerWords("Establishment", "share of the year", "The share of the year in which Q0 is above 1")
        cold, warm = about["viable"]
        meaning = f"The share of the year inside the viable range, {cold:.1f} to {warm:.1f} °C"
        return LayerWords("Establishment", "share of the year", meaning)
    if layer == "activity":
        return LayerWords(
            "Activity", "log10 of growth", "log10 of the year's potential growth, with its declines counted too"
        )
    of = "time" if untested_by_time(about) else "development"
    low, high = about["span"]
    meaning = f"The share of the year's {of} outside the tested range, {low:g} to {high:g} °C"
    return LayerWords("Untested climate", f"share of {of}", meaning)


def attributes_of(variable: str, about: Mapping[str, Any]) -> dict[str, str]:
    """Describe a variable by the attributes of the CF conventions."""
    layer = next(name for name in LAYERS if variable.startswith(name))
    ending = variable.removeprefix(layer)
    words = words_of(layer, about)
    name = words.title
    if "change" in ending:
        name += f": change from {about['period']} to {about['change_period']}"
    elif ending == "_sd":
        name += ": standard deviation among years"
    if ending.endswith(("lower", "upper")):
        name += f" ({ending.rpartition('_')[2]} limit of the {about['plan']['level'] * 100:g}% interval)"
    # A difference of a degree is a kelvin, or a degree Rankine.
    units = {"degree_days": "degree_R day" if about.get("unit") == "F" else "K day", "first_emergence": "day"}
    return {"long_name": name, "units": units.get(layer, "1"), "comment": f"{words.meaning}."}
