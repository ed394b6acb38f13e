"""A map in a few numbers, and how far to trust it."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Estimate, percentiles
from poikilo.core.messages import InputError, counted
from poikilo.forecast.maps.options import HATCHED, MODEL
from poikilo.forecast.maps.rasters import variables_in
from poikilo.forecast.maps.tiles import CHANGE, Total
from poikilo.forecast.maps.variables import LAYERS, words_of
from poikilo.tables.grids.calendars import MOST_MISSING
from poikilo.tables.grids.space import Space

MOST_HATCHED = 0.05  # of the cells, beyond which there is a caution


def _mean(total: Total, unit: str, level: float, flags: tuple[str, ...]) -> Estimate[float]:
    """Over the cells. Each draw is one curve everywhere, so its errors do not cancel among them."""
    mean = total.best / total.cells
    if total.draws is None:
        return Estimate(mean, unit=unit, flags=flags)
    draws = total.draws / total.cells
    lower, upper = map(float, percentiles(draws, level))
    return Estimate(mean, float(draws.std(ddof=1)), min(lower, mean), max(upper, mean), unit, "draws", flags)


def _flags(layer: str, about: Mapping[str, Any]) -> tuple[str, ...]:
    if layer == "generations" and about.get("open_cycle"):
        return ("upper-bound",)
    return ("not-reached",) if layer == "establishment" and about.get("viable_open") else ()


def record_totals(totals: Mapping[str, Total], counts: Counter[str], about: Mapping[str, Any], whole: Findings) -> None:
    whole.add(MODEL, "cells", counts["land"])
    for layer in LAYERS:
        for name in (layer, layer + CHANGE):
            if name not in totals:
                continue
            total = totals[name]
            unit = "days" if name == f"first_emergence{CHANGE}" else words_of(layer, about).unit
            whole.add(MODEL, name, _mean(total, unit, about["plan"]["level"], _flags(layer, about)))
            whole.add(MODEL, f"{name}_min", Estimate(total.least, unit=unit))
            whole.add(MODEL, f"{name}_max", Estimate(total.most, unit=unit))
    if "generations" in totals:
        emerged = totals["first_emergence"].cells if "first_emergence" in totals else 0
        whole.add(MODEL, "cells_with_no_emergence", counts["land"] - emerged)
    if "share_outside_range" in totals:
        whole.add(MODEL, "cells_untested", counts["hatched"])


def record_places(path: Path, space: Space, whole: Findings) -> None:
    degrees = space.degrees()
    longitude, latitude = (NAN, NAN) if degrees is None else (own.ravel().astype(float).round(5) for own in degrees)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        values = {name: file[name][:].ravel().astype(float) for name in variables_in(file)}
    names = space.y if space.of_places else "The one cell"
    whole.rows("places", place=names, latitude=latitude, longitude=longitude, **values)


def judge(counts: Counter[str], totals: Mapping[str, Total], about: Mapping[str, Any], whole: Findings) -> None:
    land, source = counts["land"], about["climate"]
    unit = "place" if about["of_places"] else "cell"
    too_many = "a month" if about["monthly"] else f"more than {MOST_MISSING} days"
    if not land:
        cause = (
            f"every {unit} lacks {too_many} of some year" if counts["data"] else f"every {unit} is missing, as at sea"
        )
        raise InputError(f"{source} has nothing to map: {cause}. Check --bbox, or choose other years with --year.")
    if counts["mostly reversed"] > land / 2:
        raise InputError(
            f"In {source}, the minima are above the maxima. Say which is which with --variable tmin=NAME --variable "
            "tmax=NAME, and check that both are in one unit."
        )
    if counts["reversed"]:
        text = (
            f"In {counted(counts['reversed'], unit)}, some day's minimum was above its maximum. The two were changed "
            "over."
        )
        whole.say("note", "reversed", text)
    if lost := counts["data"] - land:
        whole.say("warning", "gaps", f"{counted(lost, unit)} lacked {too_many} of some year, and had to be left blank.")
    if counts["bridged"]:
        whole.say(
            "note",
            "gaps",
            f"Straight lines bridge up to {MOST_MISSING} days a year in {counted(counts['bridged'], unit)}.",
        )
    if counts["hatched"]:
        low, high = about["span"]
        where = f"{counts['hatched']:,} of the {counted(land, unit)}" if counts["hatched"] < land else f"every {unit}"
        of = words_of("share_outside_range", about).unit.removeprefix("share of ")
        what = "the year is" if of == "time" else f"the year's {of} comes"
        text = (
            f"In {where}, over {HATCHED:.0%} of {what} "
            f"outside the tested range ({low:g} to {high:g} °C), where the rates are assumed, not measured."
        )
        text += "" if about["of_places"] else " The maps are hatched there."
        whole.say("warning" if counts["hatched"] > MOST_HATCHED * land else "note", "extrapolated", text)
    if "span" in about and not about["draws"] and all(verdict.code != "published" for verdict in whole.verdicts):
        whole.say(
            "note", "no-intervals", "These curves come with no measure of their uncertainty, so there are no limits."
        )
