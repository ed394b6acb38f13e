"""The report of `map`: a few sentences, a table of the layers, and a map of each beside its uncertainty."""

import datetime
import math
from collections.abc import Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import counted, listing
from poikilo.forecast.maps import HATCHED, MODEL, NETCDF
from poikilo.forecast.maps.variables import LAYERS, LayerWords, words_of
from poikilo.report.common import parts
from poikilo.report.common.skeleton import Part, Report, laid_out
from poikilo.report.common.view import View, views
from poikilo.report.forecast.simulation import by_curves
from poikilo.report.formats.canvas import PAGE_WIDTH, colour
from poikilo.report.formats.document import Block, Document, Figure, Heading, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MAX_PIXELS = 600  # across or up
MAX_HATCHED_PIXELS = 150  # finer outlines would only swell the page
NONE_COLOUR = "#bdbdbd"
_VALUES, _WIDTHS, _CHANGES = "viridis", "cividis", "PuOr_r"
_TRIMMED = 0.5  # percent at each end of a colour scale, so that one peak or valley cannot flatten the rest
_HEIGHTS = (2.2, 5.0)  # inches
_TALL = 0.7  # a map's height over its width, above which three fit side by side
_BESIDE_A_MAP = (1.5, 0.9)  # inches, for its labels and its scale


class _MapPanel(NamedTuple):
    title: str
    values: Array
    colours: str


class _MapGrid:
    """map.nc, thinned to what a figure can show."""

    def __init__(self, path: Path) -> None:
        import netCDF4

        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            self.in_degrees = "lat" in file.dimensions
            up, across = ("lat", "lon") if self.in_degrees else ("y", "x")
            self.every = math.ceil(max(len(file[up]), len(file[across])) / MAX_PIXELS)
            self.y, self.x = file[up][:: self.every], file[across][:: self.every]
            self.unit = getattr(file[across], "units", "")
            self.names = [name for name, own in file.variables.items() if own.ndim == 2]
        self._path = path

    def __getitem__(self, name: str) -> Array:
        import netCDF4

        with netCDF4.Dataset(self._path) as file:
            file.set_auto_mask(False)
            variable = file[name]
            return np.array([variable[row][:: self.every] for row in range(0, len(variable), self.every)])

    @cached_property
    def land(self) -> Array:
        return np.isfinite(self["generations" if "generations" in self.names else "degree_days"])

    @cached_property
    def untested(self) -> Array:
        if "share_outside_range" not in self.names:
            return np.zeros(self.land.shape, dtype=bool)
        return self["share_outside_range"] > HATCHED

    @property
    def aspect(self) -> float:
        """The height of a unit of y, over the width of one of x."""
        return 1 / max(math.cos(math.radians(self.y.mean())), 0.3) if self.in_degrees else 1.0

    def edges(self) -> tuple[Array, Array]:
        """Find the edges of the cells. A projected grid's are in km, if it is in metres."""
        scale = 1000 if self.unit in ("m", "metre", "meter") else 1
        edges = []
        for axis, other in ((self.x, self.y), (self.y, self.x)):
            steps = np.diff(axis) if len(axis) > 1 else np.diff(other)[:1]
            edges.append(
                np.append(axis - np.append(steps[0], steps)[: len(axis)] / 2, axis[-1] + steps[-1] / 2) / scale
            )
        return edges[0], edges[1]

    @property
    def labels(self) -> tuple[str, str]:
        if self.in_degrees:
            return "Longitude (°E)", "Latitude (°N)"
        unit = "km" if self.unit in ("m", "metre", "meter") else self.unit
        return (f"x ({unit})", f"y ({unit})") if unit != "1" else ("x", "y")


def _scale(panel: _MapPanel) -> dict[str, Any]:
    known = panel.values[np.isfinite(panel.values)]
    if not len(known):
        return {"vmin": 0, "vmax": 1}
    low, high = np.percentile(known, [_TRIMMED, 100 - _TRIMMED]) if len(known) > 1000 else (known.min(), known.max())
    if panel.colours == _CHANGES:
        high = max(abs(low), abs(high)) or 1.0
        low = -high
    return {"vmin": low, "vmax": high if high > low else low + max(abs(low) * 0.01, 0.01)}


def _hatch(axes: "Axes", grid: _MapGrid) -> None:
    import matplotlib

    x, y = grid.edges()
    every = math.ceil(max(grid.untested.shape) / MAX_HATCHED_PIXELS)
    # Each cell's value stands at both of its edges, so that the hatching ends where the cell does.
    across, up = (np.repeat(np.append(own[:-1:every], own[-1]), 2)[1:-1] for own in (x, y))
    untested = grid.untested[::every, ::every].repeat(2, axis=0).repeat(2, axis=1)
    for shade, hatch in (("white", "//"), ("black", "\\\\")):  # one or the other shows on any colour
        with matplotlib.rc_context({"hatch.color": shade, "hatch.linewidth": 0.35}):
            axes.contourf(across, up, untested.astype(float), [0.5, 1.5], colors="none", hatches=[hatch])


def _draw_panel(canvas: "Canvas", axes: "Axes", grid: _MapGrid, panel: _MapPanel, hatched: bool) -> None:
    from matplotlib.colors import ListedColormap

    x, y = grid.edges()
    if (blank := grid.land & ~np.isfinite(panel.values)).any():
        axes.pcolormesh(x, y, np.where(blank, 1.0, np.nan), cmap=ListedColormap([NONE_COLOUR]), rasterized=True)
    scale = _scale(panel)
    mesh = axes.pcolormesh(x, y, panel.values, cmap=panel.colours, rasterized=True, **scale)
    if hatched and grid.untested.any():
        _hatch(axes, grid)
    below, above = (panel.values < scale["vmin"]).any(), (panel.values > scale["vmax"]).any()
    extend = {(True, True): "both", (True, False): "min", (False, True): "max"}.get((below, above), "neither")
    canvas.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), extend=extend)
    across, up = grid.labels
    axes.set(title=panel.title, xlabel=across, ylabel=up, aspect=grid.aspect)
    axes.spines[["top", "right"]].set_visible(True)
    axes.locator_params(nbins=5)


def _draw_key(canvas: "Canvas", hatched: bool, grey: bool) -> None:
    from matplotlib.patches import Patch

    entries = []
    if hatched:
        entries.append(
            Patch(facecolor="white", edgecolor="black", hatch="xxx", linewidth=0.4, label="Untested climate")
        )
    if grey:
        entries.append(Patch(facecolor=NONE_COLOUR, label="Not within the year"))
    if entries:
        canvas.legend(handles=entries, loc="outside lower center", ncols=2)


def _label_of(name: str, words: LayerWords) -> str:
    if not name.endswith("_change"):
        return f"{words.title} ({words.unit})"
    return f"Change in {words.title.lower()}" + (" (days)" if name.startswith("first_emergence") else "")


def _panels(grid: _MapGrid, name: str, words: LayerWords, level: str) -> list[_MapPanel]:
    change = name.endswith("_change")
    values = grid[name]
    about_zero = change or (name == "activity" and (values < 0).any())  # zero parts growth from decline
    panels = [_MapPanel(_label_of(name, words), values, _CHANGES if about_zero else _VALUES)]
    if f"{name}_lower" in grid.names:
        panels.append(
            _MapPanel(f"Width of the {level} interval", grid[f"{name}_upper"] - grid[f"{name}_lower"], _WIDTHS)
        )
    if f"{name}_sd" in grid.names:
        panels.append(_MapPanel("SD among years", grid[f"{name}_sd"], _WIDTHS))
    return panels


def _layer_figure(
    grid: _MapGrid, name: str, words: LayerWords, caption: str, about: Mapping[str, Any], level: str
) -> Figure:
    """Draw a layer or its change beside its uncertainty, in colours that the colour-blind can tell apart."""
    count = 1 + sum(name + ending in grid.names for ending in ("_lower", "_sd"))
    hatched = not name.startswith("degree_days") or bool(about.get("base_is_fitted"))
    if hatched and grid.untested.any():
        caption += f" In the hatched cells, over {HATCHED:.0%} rests on untested temperatures."
    if name.startswith("first_emergence"):
        caption += " Where land is grey, the date or one of its limits falls after the end of a year."
    x, y = grid.edges()
    shape = float(np.ptp(y) * grid.aspect / np.ptp(x))
    columns = count if shape > _TALL else min(count, 2)
    rows = math.ceil(count / columns)
    width = PAGE_WIDTH if count > 1 else 0.7 * PAGE_WIDTH
    height = np.clip((width / columns - _BESIDE_A_MAP[0]) * shape + _BESIDE_A_MAP[1], *_HEIGHTS)

    def draw(canvas: "Canvas") -> None:
        for place, panel in enumerate(_panels(grid, name, words, level), start=1):
            _draw_panel(canvas, canvas.add_subplot(rows, columns, place), grid, panel, hatched)
        _draw_key(
            canvas,
            hatched and bool(grid.untested.any()),
            name.startswith("first_emergence") and bool((grid.land & np.isnan(grid[name])).any()),
        )

    return Figure(name.replace("_", "-"), caption, draw, (width, rows * float(height)))


def _places_figure(places: pd.DataFrame, name: str, label: str, caption: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = canvas.add_subplot(xlabel=label)
        position = np.arange(len(places))
        if f"{name}_lower" in places:
            axes.hlines(position, places[f"{name}_lower"], places[f"{name}_upper"], color=colour(0))
        untested = places.get("share_outside_range", 0 * position) > HATCHED
        faces = np.where(untested & (not name.startswith("degree_days")), "white", colour(0))
        axes.scatter(places[name], position, facecolors=faces.tolist(), edgecolors=colour(0), zorder=3)
        axes.set_yticks(position, [text[:30] for text in places["place"]])
        axes.set_ylim(len(places) - 0.5, -0.5)

    return Figure(name.replace("_", "-"), caption, draw, (4.8, 0.9 + 0.24 * len(places)))


MAX_PLACES_DRAWN = 40
MAX_PLACES_LISTED = 200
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
            for row in places.head(MAX_PLACES_LISTED).to_dict("records")
        ]
        note = f"tables/places.csv has all {len(places):,}." if len(places) > len(rows) else ""
        if names:
            tables.append(Table(title, ["Place", *names.values()], rows, note))
    return tables


def _figures(view: View) -> list[Block]:
    outcome, about = view.outcome, view.outcome.options
    places = view.table("places").head(MAX_PLACES_DRAWN)
    path = outcome.attachments.files.get(NETCDF) if outcome.attachments else None
    if not len(places) and not (path and find_spec("netCDF4")):
        return [Paragraph(f"The maps are drawn from {NETCDF}, which must lie beside fit.json, with the maps extra.")]
    grid = _MapGrid(path) if path and not len(places) else None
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
                blocks.append(_layer_figure(grid, name, words, caption, about, view.level))
                continue
            if about["draws"] and f"{name}_lower" in places:
                caption += f" Lines are {view.level} intervals."
            if layer != "degree_days" and "share_outside_range" in places:
                caption += f" At a hollow point, over {HATCHED:.0%} rests on untested temperatures."
            blocks.append(_places_figure(places, name, _label_of(name, words), caption))
    return blocks


def _methods(view: View) -> list[str]:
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
    return [*sentences, parts.software(view.outcome)]


def _lowered(text: str) -> str:
    return text[0].lower() + text[1:]


def map_document(outcome: Outcome) -> Document:
    """Lay out the report of a map."""
    overall, _ = views(outcome)
    caveat = (
        "These layers rest on air temperature alone. They leave out hosts, water, diapause, shelter from extremes, and "
        "whether the insect can get there."
    )
    label = outcome.options["label"]
    report = Report(
        f"Maps of {label}" if label else "Maps",
        _methods(overall),
        lead=[Paragraph(_answer(overall), leading=True), _layer_table(overall), *_place_tables(overall)],
        parts=[
            Part("What the maps leave out", of_all=[Paragraph(caveat)], headline=True),
            Part("Maps", of_all=_figures(overall)),
        ],
    )
    return laid_out(report, overall, [])
