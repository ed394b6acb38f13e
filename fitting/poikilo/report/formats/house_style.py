"""The matplotlib settings of our figures, and a figure that keeps to them whatever the user's settings are.

This imports matplotlib, so import it only when there is something to draw.
"""

import contextlib
import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.backend_bases import FigureCanvasBase, RendererBase
from matplotlib.ticker import LogFormatter
from matplotlib.transforms import Bbox

from poikilo.report.formats.fonts import no_font_for

NOTEBOOK_DPI = 120

_OUR_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "poikilo",
}
# Settings by the start of their names. These are about the user's windows and backend, and are never touched.
_INTERFACE = ("backend", "interactive", "toolbar", "keymap.", "webagg.", "tk.", "macosx.", "savefig.directory")
# These say what kind of file to write. They hold for a figure that the user saves, but not for a report.
_FILE = ("savefig.dpi", "savefig.format", "savefig.bbox", "savefig.pad_inches", "pdf.", "ps.", "pgf.", "svg.")


def _settings_except(prefixes: tuple[str, ...]) -> dict[Any, Any]:
    """Gather matplotlib's own defaults, with ours on top."""
    names = [name for name in matplotlib.rcParamsDefault if not name.startswith(prefixes)]
    return {name: _OUR_SETTINGS.get(name, matplotlib.rcParamsDefault[name]) for name in names}


_REPORT = _settings_except(_INTERFACE)
_LOOK = _settings_except(_INTERFACE + _FILE)


class NoFontWarning(UserWarning):
    """A warning that no font on this computer can draw some label."""


@contextlib.contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    """Silence matplotlib's warning of each letter that it cannot draw, which names no remedy."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support .* natively")
        yield


@contextlib.contextmanager
def report_style() -> Iterator[None]:
    """Draw and save with the same bytes for every user, unless a label needs a system font."""
    with matplotlib.rc_context(_REPORT), _without_glyph_warnings():
        warnings.simplefilter("ignore", NoFontWarning)  # a report says it once, for all its figures
        yield


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class StyledFigure(matplotlib.figure.Figure):
    """A figure that needs no pyplot to be seen.

    matplotlib makes ticks and finds fonts only as it draws, so our settings are put in force each time.
    """

    undrawn: Sequence[str] = ()  # labels with a letter that no font has

    def _look(self) -> contextlib.ExitStack:
        stack = contextlib.ExitStack()
        stack.enter_context(matplotlib.rc_context(_LOOK))
        if self.undrawn:
            stack.enter_context(_without_glyph_warnings())
        return stack

    def draw(self, renderer: RendererBase) -> None:
        with self._look():
            self._typeset_powers()
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Bbox:
        with self._look():
            return super().get_tightbbox(*args, **kwargs)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        if self.undrawn:
            warnings.warn(no_font_for(self.undrawn), NoFontWarning, stacklevel=2)
        with self._look():
            super().savefig(*args, **kwargs)

    def _typeset_powers(self) -> None:
        """Turn math text on for the labels of a logarithmic axis, which matplotlib writes in it."""
        for axes in self.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if isinstance(axis.get_major_formatter(), LogFormatter):
                    for label in axis.get_ticklabels(which="both"):
                        label.set_parse_math(True)

    def _repr_png_(self) -> bytes:
        """Give what a notebook shows, until pyplot has given it a way of its own."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=NOTEBOOK_DPI)
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """Show the figure under a notebook's cell, or else in a window, as `pyplot.show` does."""
        if _in_notebook():
            from IPython.display import display

            display(self)
            return

        from matplotlib import pyplot

        if not pyplot.fignum_exists(getattr(self.canvas.manager, "num", -1)):
            # pyplot gives windows only to figures that it makes, so let it "make" this one.
            pyplot.figure(FigureClass=lambda *args, **kwargs: self)  # type: ignore[arg-type]
        with warnings.catch_warnings():
            if not warn:
                warnings.filterwarnings("ignore", ".* is non-interactive")
            pyplot.show()
        if not pyplot.isinteractive():
            # The window has been closed, or there was no screen. Take the figure back from pyplot.
            pyplot.close(self)
            FigureCanvasBase(self)
