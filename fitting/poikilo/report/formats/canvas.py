"""The colours and panels that all figures share, and turning one into SVG and PNG."""

import io
import math
import textwrap
from typing import TYPE_CHECKING, Any

from poikilo.report.formats.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from poikilo.report.formats.house_style import StyledFigure

# Okabe and Ito's palette. Lines and markers differ too, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINES = ("-", "--", "-.", (0, (3, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
TEMPERATURE = "Temperature (°C)"

TITLE_LETTERS = 58  # what fits above one panel
LEGEND_LETTERS = 44
# In inches
PAGE_WIDTH = 9.6
ROW_HEIGHT = 2.1
LABELS_HEIGHT = 0.7
LONE_PANEL_EXTRA = 0.8  # a panel on its own is taller

PRINT_DPI = 300
WIDE_DPI = 150  # twice the width, so as many pixels across
# Leave out the date and matplotlib's version, so that the same figure has the same bytes.
_NO_METADATA = {"svg": {"Date": None, "Creator": None}, "png": {"Software": None}}


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def line(i: int) -> dict[str, Any]:
    return {"color": colour(i), "linestyle": LINES[i % len(LINES)]}


def marker(i: int) -> str:
    return MARKERS[i % len(MARKERS)]


def one_panel(canvas: "Canvas", title: str, x: str, y: str) -> "Axes":
    return canvas.add_subplot(title=textwrap.shorten(title, TITLE_LETTERS, placeholder="…"), xlabel=x, ylabel=y)


def panels(canvas: "Canvas", count: int, columns: int, x: str, y: str) -> list["Axes"]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    canvas.supxlabel(x, fontsize=9)
    canvas.supylabel(y, fontsize=9)
    return [canvas.add_subplot(rows, columns, i + 1) for i in range(count)]


def panels_size(count: int, columns: int) -> tuple[float, float]:
    rows = math.ceil(count / columns)
    height = LABELS_HEIGHT + ROW_HEIGHT * rows
    if count == 1:
        return (PAGE_WIDTH / 2, height + LONE_PANEL_EXTRA)
    return (PAGE_WIDTH, height)


def legend(canvas: "Canvas", axes: "Axes", columns: int = 3) -> None:
    """Put the legend outside the plot, where it can hide no data."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        place: Any = "outside upper right" if canvas.get_supxlabel() else "outside lower center"
        canvas.legend(
            handles,
            [textwrap.shorten(text, LEGEND_LETTERS, placeholder="…") for text in labels],
            loc=place,
            ncols=columns,
            columnspacing=1.2,
        )


def drawn(figure: Figure) -> "StyledFigure":
    from poikilo.report.formats import fonts
    from poikilo.report.formats.house_style import StyledFigure, report_style

    with report_style():
        canvas = StyledFigure(figsize=figure.size, layout="constrained")
        figure.draw(canvas)
        # Lay out here, rather than again for each format. Only after that does every tick have its label.
        layout: Any = canvas.get_layout_engine()
        layout.execute(canvas)
        if labels := fonts.beyond_own_font(canvas):
            canvas.undrawn = fonts.add_system_fonts(labels)
            layout.execute(canvas)
        canvas.set_layout_engine(None)
    return canvas


def saved(canvas: "Canvas", wide: bool, formats: tuple[str, ...] = ("svg", "png")) -> dict[str, bytes]:
    from poikilo.report.formats.house_style import report_style

    dpi = WIDE_DPI if wide else PRINT_DPI
    images = {}
    with report_style():
        for kind in formats:
            buffer = io.BytesIO()
            canvas.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_METADATA[kind])
            images[kind] = buffer.getvalue()
    return images


def rendered(figure: Figure, formats: tuple[str, ...] = ("svg", "png")) -> dict[str, bytes]:
    return saved(drawn(figure), figure.wide, formats)
