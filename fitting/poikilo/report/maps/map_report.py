"""The report of `map`: a few sentences, a table of the layers, and a map of each."""

import datetime
import math
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import counted, listing
from poikilo.forecast.maps import HATCHED, MODEL, NETCDF
from poikilo.forecast.maps.variables import LAYERS, words_of
from poikilo.report.common import parts
from poikilo.report.common.view import View, views
from poikilo.report.field.simulation_report import by_curves
from poikilo.report.formats.document import Block, Document, Heading, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE, flag_words
from poikilo.report.maps.map_figures import Grid, label_of, layer_figure, places_figure

MOST_PLACES_DRAWN = 40
MOST_PLACES_LISTED = 200
_FORMATS = {"degree_days": ",.0f", "generations": ".1f", "first_emergence": ".0f", "activity": ".1f"}


def _number(name: str, value: float) -> str:
    if math.isnan(value):
        return NONE
    layer = name.removesuffix("_change")
    sign, share = ("+z", ".1%") if name != layer else ("z", ".0%")  # a share's change is often under 1%
    return format(value, sign + _FORMATS.get(layer, share)).replace("-", "−")


def _with_limits(name: str, value: float, lower: float, upper: float) -> str:
    if math.isnan(value) or math.isnan(lower):
        return _number(name, value)
    limits = (
        f"{_number(name, lower)} or more" if math.isnan(upper) else f"{_number(name, lower)} to {_number(name, upper)}"
    )
    return f"{_number(name, value)} ({limits})"


def _mean(view: View, name: str) -> str:
    row = view.get(MODEL, name)
    return _with_limits(name, row.estimate, row.lower, row.upper)


def _range(view: View, name: str) -> str:
    least, most = (_number(name, view.get(MODEL, f"{name}_{end}").estimate) for end in ("min", "max"))
    return least if least == most else f"{least} to {most}"


def _date(day: float, about: Mapping[str, Any]) -> str:
    if about["year_start"] == "both":
        return f"day {day:.0f}"
    first = datetime.date(2001, 7 if about["year_start"] == "july" else 1, 1)
    date = first + datetime.timedelta(round(day) - 1)
    return f"about {date.day} {date:%B}"


def _emergence(view: View, unit: str) -> str:
    about = view.outcome.options
    what = "The target is reached" if about.get("target") else "The first adults emerge"
    if not view.get(MODEL, "first_emergence"):
        return f"In no {unit} does a generation finish within {'every' if about['years'][1:] else 'the'} year."
    early, late = (_date(view.get(MODEL, f"first_emergence_{end}").estimate, about) for end in ("min", "max"))
    text = f"{what} on {early}" if early == late else f"{what} between {early} and {late.removeprefix('about ')}"
    if about["year_start"] == "both":
        text += " of the year"
    if never := view.get(MODEL, "cells_with_no_emergence").estimate:
        return (
            f"{text}, except in {counted(never, unit)} where {'some' if about['years'][1:] else 'the'} year ends first."
        )
    return f"{text}."


def _answer(view: View) -> str:
    about = view.outcome.options
    unit = "place" if about["of_places"] else "cell"
    over = f"Over {counted(view.get(MODEL, 'cells').estimate, unit)} in {about['period']}"
    lead = "generations" if view.get(MODEL, "generations") else "degree_days"
    what = "generations" if lead == "generations" else words_of(lead, about).unit
    sentences = [f"{over}, there are {_range(view, lead)} {what} a year, with a mean of {_mean(view, lead)}."]
    if view.get(MODEL, "cells").estimate == 1:
        sentences = [f"In {about['period']}, the one {unit} has {_mean(view, lead)} {what} a year."]
    if about.get("open_cycle"):
        sentences.append("That is too many, since part of the life cycle was not timed.")
    if lead == "generations":
        sentences.append(_emergence(view, unit))
    if view.get(MODEL, "establishment"):
        what = "Q0 is above 1" if about["establishment"] == "q0" else "Temperatures are inside the viable range"
        perhaps = ", and perhaps for far more" if about.get("viable_open") else ""
        sentences.append(f"{what} for {_range(view, 'establishment')} of the year{perhaps}.")
    if view.get(MODEL, f"{lead}_change"):
        what = "generations" if lead == "generations" else "degree-days"
        sentences.append(
            f"In {about['change_period']}, the mean of the {what} changes by {_mean(view, f'{lead}_change')}."
        )
    if about.get("models"):
        sentences.append(f"Development is {by_curves(about['models'])}.")
    if about["draws"]:
        sentences.append(f"Brackets hold {view.level} intervals.")
    return " ".join(sentences)


def _layers(view: View) -> list[str]:
    return [layer for layer in LAYERS if view.get(MODEL, layer)]


def _layer_table(view: View) -> Table:
    about = view.outcome.options
    rows = []
    for layer in _layers(view):
        words = words_of(layer, about)
        change = [_mean(view, f"{layer}_change") if view.get(MODEL, f"{layer}_change") else NONE]
        remarks = flag_words(view.get(MODEL, layer).flags)
        numbers = [_mean(view, layer), _range(view, layer), *(change if about["change_period"] else [])]
        rows.append([words.title, words.unit, *numbers, remarks])
    unit = "places" if about["of_places"] else "cells"
    header = ["Layer", "Unit", f"Mean of the {unit}", "Range", *(["Mean change"] if about["change_period"] else [])]
    note = "Every cell counts alike, whatever its area." if unit == "cells" else ""
    if about["years"][1:]:
        note += f" Each has its mean over the {len(about['years'])} years."
    return Table("The layers", [*header, "Remarks"], rows, note.strip())


def _place_tables(view: View) -> list[Block]:
    places = view.table("places")
    if len(places) < 2:
        return []
    about = view.outcome.options
    tables: list[Block] = []
    for ending, title in (("", "At each place"), ("_change", f"The change in {about['change_period']}")):
        names = {layer + ending: words_of(layer, about).title for layer in LAYERS if layer + ending in places}
        rows = [
            [
                row["place"],
                *(_with_limits(n, *(row.get(n + end, math.nan) for end in ("", "_lower", "_upper"))) for n in names),
            ]
            for row in places.head(MOST_PLACES_LISTED).to_dict("records")
        ]
        note = f"tables/places.csv has all {len(places):,}." if len(places) > len(rows) else ""
        if names:
            tables.append(Table(title, ["Place", *names.values()], rows, note))
    return tables


def _figures(view: View) -> list[Block]:
    outcome, about = view.outcome, view.outcome.options
    places = view.table("places").head(MOST_PLACES_DRAWN)
    path = outcome.attachments.files.get(NETCDF) if outcome.attachments else None
    if not len(places) and not (path and find_spec("netCDF4")):
        return [Paragraph(f"The maps are drawn from {NETCDF}, which must lie beside fit.json, with the extra `maps`.")]
    grid = Grid(path) if path and not len(places) else None
    blocks: list[Block] = []
    for layer in _layers(view):
        words = words_of(layer, about)
        blocks.append(Heading(words.title))
        captions = {layer: f"{words.meaning}."}
        if about["change_period"]:
            captions[f"{layer}_change"] = (
                f"{words.title}: the change from {about['period']} to {about['change_period']}."
            )
        for name, caption in captions.items():
            if grid:
                blocks.append(layer_figure(grid, name, words, caption, about, view.level))
                continue
            if about["draws"] and f"{name}_lower" in places:
                caption += f" Lines are {view.level} intervals."
            if layer != "degree_days" and "share_outside_range" in places:
                caption += f" At a hollow point, over {HATCHED:.0%} rests on untested temperatures."
            blocks.append(places_figure(places, name, label_of(name, words), caption))
    return blocks


def _methods(view: View) -> str:
    about = view.outcome.options
    sentences = [f"Minimum and maximum temperatures for {about['period']} came from {about['climate']}."]
    if about["monthly"]:
        sentences.append("Monthly means were interpolated to days so as to keep each month's mean.")
    if "span" in about:
        curves = f"the {listing(about['models'])} curves" if about.get("models") else "the strain's vital rates"
        sentences.append(
            f"Each day followed a sine wave through its minimum and maximum, over which {curves} were summed in "
            "half-hour steps."
        )
    if len(about.get("stages", ())) > 1:
        sentences.append(f"The stages {listing(about['stages'], 30)} were chained, with no diapause.")
    sentences += [
        f"{words_of(layer, about).title}: {_lowered(words_of(layer, about).meaning)}." for layer in _layers(view)
    ]
    if about["draws"]:
        sentences.append(
            f"Intervals ({view.level}) come from {about['draws']:,} draws of the fit, the same in every cell and year. "
            "They leave out error in the climate."
        )
    return " ".join([*sentences, parts.software(view.outcome)])


def _lowered(text: str) -> str:
    return text[0].lower() + text[1:]


def map_document(outcome: Outcome) -> Document:
    whole, _ = views(outcome)
    caveat = (
        "These layers rest on air temperature alone. They leave out hosts, water, diapause, shelter from extremes, and "
        "whether the insect can get there."
    )
    first = [Paragraph(_answer(whole), leading=True), _layer_table(whole), *_place_tables(whole)]
    body = [
        Section("Summary", [*first, *parts.verdicts(whole), Paragraph(caveat)], headline=True),
        Section("Maps", _figures(whole)),
    ]
    label = outcome.options["label"]
    return parts.document(f"Maps of {label}" if label else "Maps", outcome, body, _methods(whole))
