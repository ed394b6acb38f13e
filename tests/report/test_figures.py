"""Figures in a notebook, in a script, and under the user's own matplotlib settings."""

import base64
import io
import os
import pickle
import subprocess
import sys

import matplotlib
import matplotlib.figure
import matplotlib.style
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import poikilo
from helpers import simulated_rates
from poikilo.report.formats import canvas
from poikilo.report.formats.document import Figure
from poikilo.report.outputs import document_of

SETTINGS = {
    "axes.formatter.use_mathtext": True,
    "axes.unicode_minus": False,
    "axes.grid": True,
    "text.usetex": True,
    "text.hinting": "no_hinting",
    "font.family": "serif",
    "font.sans-serif": "DejaVu Serif",
    "lines.linewidth": 5,
    "xtick.labelsize": 20,
    "ytick.minor.visible": True,
    "figure.autolayout": True,
    "figure.dpi": 40,
    "savefig.facecolor": "black",
}
FILE_SETTINGS = {"savefig.bbox": "tight", "savefig.transparent": True, "savefig.dpi": 30, "svg.fonttype": "path"}

# A backend with "windows", which says what it is asked to show.
BACKEND = """
from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg

class FigureManager(FigureManagerBase):
    def show(self):
        self.canvas.draw()
        print("window:", self.canvas.figure.axes[0].get_ylabel())

    @classmethod
    def start_main_loop(cls):
        print("waiting")

class FigureCanvas(FigureCanvasAgg):
    manager_class = FigureManager
"""


@pytest.fixture(scope="module")
def fit():
    return poikilo.fit(simulated_rates(), intervals="wald")


@pytest.fixture
def saved(fit, tmp_path):
    return fit.save(tmp_path / "saved", report=False)


def script(text, folder, **environment):
    environment = os.environ | environment
    done = subprocess.run([sys.executable, "-c", text], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def png(figure):
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=60)
    return buffer.getvalue()


@pytest.mark.slow
def test_a_notebook_shows_each_figure_once(saved):
    shows = ["fit.plot()", "fit.plot().show()"]
    cells = [
        (f"import sys, poikilo\nfit = poikilo.load({str(saved)!r})", 0),
        *((cell, 1) for cell in shows),
        ("figure = fit.plot()", 0),
        ("fit", 0),
        ("assert 'matplotlib.pyplot' not in sys.modules\nimport matplotlib.pyplot as plt", 0),
        *((cell, 1) for cell in shows),
        ("%matplotlib inline", 0),
        *((cell, 1) for cell in shows),
        ("plt.plot([1, 2]);", 1),
        ("figure", 1),
        ("assert plt.get_fignums() == []", 0),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source, _ in cells])
    NotebookClient(notebook).execute()
    for cell, (source, expected) in zip(notebook.cells, cells, strict=True):
        shown = [output["data"] for output in cell.outputs if "data" in output]
        pictures = [base64.b64decode(data["image/png"]) for data in shown if "image/png" in data]
        assert len(pictures) == expected, source
        assert all(picture.startswith(b"\x89PNG") and len(picture) > 5000 for picture in pictures)
        if source == "fit":
            (summary,) = shown
            assert "Optimum temperature" in summary["text/html"] and summary["text/html"].count("<img") == 3


@pytest.mark.slow
def test_a_script_gets_a_window_and_no_error_without_a_screen(saved, tmp_path):
    (tmp_path / "windows.py").write_text(BACKEND)
    program = """
import poikilo
figure = poikilo.load("saved").plot()
figure.show()
figure.show()
figure.savefig("afterwards.png")
from matplotlib import pyplot
print(pyplot.get_fignums())
pyplot.switch_backend("agg")
figure.show()
print(pyplot.get_fignums())
"""
    window = ["window: Rate (per day)", "waiting"]
    assert script(program, tmp_path, MPLBACKEND="module://windows") == [*window, *window, "[]", "[]"]


@pytest.mark.slow
def test_a_report_ignores_a_matplotlibrc_and_needs_no_pyplot(saved, tmp_path):
    lines = [f"{name}: {value}" for name, value in (SETTINGS | FILE_SETTINGS | {"backend": "pdf"}).items()]
    (tmp_path / "matplotlibrc").write_text("\n".join(lines))
    program = """
import gc, sys, matplotlib.figure, matplotlib.style, poikilo
matplotlib.style.use("dark_background")
before = dict(matplotlib.rcParams)
poikilo.load("saved").save("theirs")
gc.collect()
print(before["text.usetex"], dict(matplotlib.rcParams) == before, "matplotlib.pyplot" in sys.modules)
print(sum(issubclass(type(thing), matplotlib.figure.Figure) for thing in gc.get_objects()))
"""
    assert script(program, tmp_path) == ["True True False", "0"]
    figures = list(document_of(poikilo.load(saved)._outcome).blocks(Figure))
    assert len(figures) == 4
    for figure in figures:
        for kind, expected in canvas.rendered(figure).items():
            assert (tmp_path / f"theirs/figures/{figure.name}.{kind}").read_bytes() == expected


@pytest.mark.parametrize("style", [SETTINGS, "dark_background", "ggplot", "classic"], ids=lambda style: str(style)[:15])
def test_a_plot_looks_the_same_when_it_is_drawn_later(fit, style):
    def stretched():
        figure = fit.plot()
        figure.axes[0].set_xlim(-40, 50)
        figure.axes[0].locator_params(nbins=20)  # more ticks than have been made
        return figure

    expected = png(stretched())
    with matplotlib.style.context(style):
        before = matplotlib.rcParams.copy()
        figure = stretched()
        assert isinstance(figure, matplotlib.figure.Figure)
        assert png(figure) == expected
        assert "20" in [label.get_text() for label in figure.axes[0].get_xticklabels()]
        assert matplotlib.rcParams.copy() == before


def test_a_plot_is_the_users_to_change_and_save(fit):
    figure = pickle.loads(pickle.dumps(fit.plot("days")))
    figure.axes[0].set(yscale="log", ylim=(1, 1000))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer := io.StringIO(), format="svg")
    assert "Time (days)</text>" in buffer.getvalue()
    assert "$</text>" not in buffer.getvalue()


def test_no_development_is_marked_only_where_no_replicate_developed():
    table = pd.concat([simulated_rates(), pd.DataFrame({"temperature": [16, 42], "rate": 0.0})])
    axes = poikilo.fit(table, model="informed").plot().axes[0]
    (marks,) = (line for line in axes.lines if line.get_label() == "No development")
    assert list(marks.get_xdata()) == [42]
