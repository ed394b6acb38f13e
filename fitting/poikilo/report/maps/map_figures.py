"""Each layer beside its uncertainty, in colours that the colour-blind can tell apart."""

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.forecast.maps import HATCHED
from poikilo.forecast.maps.variables import LayerWords
from poikilo.report.formats.canvas import PAGE_WIDTH, colour
from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MOST_PIXELS = 600  # across or up
MOST_HATCHED_PIXELS = 150  # finer outlines would only swell the page
NONE_COLOUR = "#bdbdbd"
_VALUES, _DOUBT, _CHANGES = "viridis", "cividis", "PuOr_r"
_TRIMMED = 0.5  # percent at each end of a colour scale, so that one peak or valley cannot flatten the rest
_HEIGHTS = (2.2, 5.0)  # inches
_TALL = 0.7  # a map's height over its width, above which three fit side by side
_BESIDE_A_MAP = (1.5, 0.9)  # inches, for its labels and its scale


class Panel(NamedTuple):
    title: str
    values: Array
    colours: str


class Grid:
    """map.nc, thinned to what a figure can show."""

    def __init__(self, path: Path) -> None:
        import netCDF4

        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            self.in_degrees = "lat" in file.dimensions
            up, across = ("lat", "lon") if self.in_degrees else ("y", "x")
            self.every = math.ceil(max(len(file[up]), len(file[across])) / MOST_PIXELS)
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
        """Of the cells. A projected grid's are in km, if it is in metres."""
        scale = 1000 if self.unit in ("m", "metre", "meter") else 1
        found = []
        for axis, other in ((self.x, self.y), (self.y, self.x)):
            steps = np.diff(axis) if len(axis) > 1 else np.diff(other)[:1]
            found.append(
                np.append(axis - np.append(steps[0], steps)[: len(axis)] / 2, axis[-1] + steps[-1] / 2) / scale
            )
        return found[0], found[1]

    @property
    def labels(self) -> tuple[str, str]:
        if self.in_degrees:
            return "Longitude (°E)", "Latitude (°N)"
        unit = "km" if self.unit in ("m", "metre", "meter") else self.unit
        return (f"x ({unit})", f"y ({unit})") if unit != "1" else ("x", "y")


def _scale(panel: Panel) -> dict[str, Any]:
    known = panel.values[np.isfinite(panel.values)]
    if not len(known):
        return {"vmin": 0, "vmax": 1}
    low, high = np.percentile(known, [_TRIMMED, 100 - _TRIMMED]) if len(known) > 1000 else (known.min(), known.max())
    if panel.colours == _CHANGES:
        high = max(abs(low), abs(high)) or 1.0
        low = -high
    return {"vmin": low, "vmax": high if high > low else low + max(abs(low) * 0.01, 0.01)}


def _hatch(axes: "Axes", grid: Grid) -> None:
    import matplotlib

    x, y = grid.edges()
    every = math.ceil(max(grid.untested.shape) / MOST_HATCHED_PIXELS)
    # Each cell's value stands at both of its edges, so that the hatching ends where the cell does.
    across, up = (np.repeat(np.append(own[:-1:every], own[-1]), 2)[1:-1] for own in (x, y))
    untested = grid.untested[::every, ::every].repeat(2, axis=0).repeat(2, axis=1)
    for shade, hatch in (("white", "//"), ("black", "\\\\")):  # one or the other shows on any colour
        with matplotlib.rc_context({"hatch.color": shade, "hatch.linewidth": 0.35}):
            axes.contourf(across, up, untested.astype(float), [0.5, 1.5], colors="none", hatches=[hatch])


def _draw_panel(canvas: "Canvas", axes: "Axes", grid: Grid, panel: Panel, hatched: bool) -> None:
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


def label_of(name: str, words: LayerWords) -> str:
    if not name.endswith("_change"):
        return f"{words.title} ({words.unit})"
    return f"Change in {words.title.lower()}" + (" (days)" if name.startswith("first_emergence") else "")


def _panels(grid: Grid, name: str, words: LayerWords, level: str) -> list[Panel]:
    change = name.endswith("_change")
    values = grid[name]
    about_zero = change or (name == "activity" and (values < 0).any())  # zero parts growth from decline
    panels = [Panel(label_of(name, words), values, _CHANGES if about_zero else _VALUES)]
    if f"{name}_lower" in grid.names:
        panels.append(Panel(f"Width of the {level} interval", grid[f"{name}_upper"] - grid[f"{name}_lower"], _DOUBT))
    if f"{name}_sd" in grid.names:
        panels.append(Panel("SD among years", grid[f"{name}_sd"], _DOUBT))
    return panels


def layer_figure(
    grid: Grid, name: str, words: LayerWords, caption: str, about: Mapping[str, Any], level: str
) -> Figure:
    """`name` is that of a layer, or of its change."""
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


def places_figure(places: pd.DataFrame, name: str, label: str, caption: str) -> Figure:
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
