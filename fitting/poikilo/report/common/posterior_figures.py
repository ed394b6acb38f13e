"""Figures of an MCMC run: traces, pairs, prior against posterior, and curves drawn from the posterior."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.report.common.drawing import OFF_PLOT, draw_band, draw_observed
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, one_panel, panels, panels_size
from poikilo.report.formats.document import Block, Figure, Table
from poikilo.report.formats.numbers import NONE, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MAX_RUNS = 2  # drawn for each group
_MAX_UNFOLDED = 20  # rows
_BINS = 30
_THINNING = 3  # every third draw is enough for a scatter plot
_PRIOR_WIDTH = 3.92  # SDs in the range that holds 95% of a normal prior
_TRACE_COLUMNS = 2
_PRIOR_COLUMNS = 4
_LABEL_ROOM = 0.8  # inches


def _axis_label(prior: Any) -> str:
    if not prior.prior_on_log:
        return prior.parameter
    sign = "−" if prior.prior_lower < 0 else ""
    return f"log10 {sign}{prior.parameter}"


def _on_prior_scale(prior: Any, values: np.ndarray) -> np.ndarray:
    return np.log10(np.abs(values)) if prior.prior_on_log else values


def _draw_prior(axes: "Axes", prior: Any) -> None:
    ends = np.array([prior.prior_lower, prior.prior_upper])
    if not np.isfinite(ends).all():  # a flat prior
        return
    ends = _on_prior_scale(prior, ends)
    sd = np.ptp(ends) / _PRIOR_WIDTH
    score = np.linspace(-2.5, 2.5, 60)
    density = np.exp(-(score**2) / 2) / (sd * np.sqrt(2 * np.pi))
    axes.plot(ends.mean() + sd * score, density, color=colour(1), label="Prior")


def _corner_size(parameters: int) -> tuple[float, float]:
    side = min(1.2 * parameters, 5.9)
    if parameters < 3:  # too small for its labels otherwise
        return side + 3 * _LABEL_ROOM, side + 1.5 * _LABEL_ROOM
    return side, side


class _Run:
    """One fit's draws, on the scales of their priors."""

    def __init__(self, view: View, model: str, temperature: float) -> None:
        self.view = view
        self.model = model
        self.temperature = temperature  # NaN for a curve, which is fitted to all of them
        self.name = model if np.isnan(temperature) else f"{model} at {temperature:g} °C"
        self.priors = list(self.table("mcmc").itertuples())
        self.labels = [_axis_label(prior) for prior in self.priors]

    def table(self, name: str) -> pd.DataFrame:
        rows = self.view.table(name, model=self.model)
        return rows if np.isnan(self.temperature) else rows[rows["temperature"] == self.temperature]

    def scaled(self, rows: pd.DataFrame) -> list[np.ndarray]:
        return [_on_prior_scale(prior, rows[prior.parameter].to_numpy()) for prior in self.priors]

    def traces(self, canvas: "Canvas") -> None:
        grid = panels(canvas, len(self.priors), _TRACE_COLUMNS, "Step", "")
        for i, (_, rows) in enumerate(self.table("traces").groupby("ensemble")):
            for axes, values, label in zip(grid, self.scaled(rows), self.labels, strict=True):
                axes.plot(rows["step"], values, color=colour(i), linewidth=0.7)
                axes.set_ylabel(label)

    def pairs(self, canvas: "Canvas") -> None:
        draws = self.scaled(self.table("draws"))
        grid = canvas.subplots(len(draws), len(draws), squeeze=False, sharex="col")
        for (row, column), axes in np.ndenumerate(grid):
            axes.set_visible(column <= row)
            if column == row:
                axes.hist(draws[row], _BINS, color=colour(0))
                axes.set_yticks([])
            elif column < row:
                x = draws[column][::_THINNING]
                y = draws[row][::_THINNING]
                axes.plot(x, y, ".", color=colour(0), markersize=1.5, alpha=0.5, rasterized=True)
                axes.tick_params(labelleft=column == 0)
            if row == len(draws) - 1:
                axes.set_xlabel(self.labels[column])
            if column == 0 and row > 0:
                axes.set_ylabel(self.labels[row])
            axes.locator_params(nbins=3)

    def against_prior(self, canvas: "Canvas") -> None:
        grid = panels(canvas, len(self.priors), _PRIOR_COLUMNS, " ", "Density")
        draws = self.scaled(self.table("draws"))
        for axes, values, prior, label in zip(grid, draws, self.priors, self.labels, strict=True):
            axes.hist(values, _BINS, density=True, color=colour(0), alpha=0.6, label="Posterior")
            _draw_prior(axes, prior)
            axes.set(title=label, yticks=[])
        legend(canvas, grid[-1])

    def predictive(self, canvas: "Canvas") -> None:
        axes = one_panel(canvas, self.view.label, TEMPERATURE, "Rate (per day)")
        top = draw_observed(axes, self.view, "rate")
        curve = self.view.table("curves", model=self.model, quantity="rate")
        draw_band(axes, curve, 0, top, prediction=f"{self.view.level} prediction")
        for _, rows in self.view.table("posterior_curves", model=self.model).groupby("draw"):
            height = rows["rate"].clip(upper=OFF_PLOT * top)
            axes.plot(rows["temperature"], height, color=colour(1), linewidth=0.4, alpha=0.6)
        axes.set_ylim(0, top)
        legend(canvas, axes)

    def figure(self, name: str, caption: str, draw: Callable[["Canvas"], None], size: tuple[float, float]) -> Figure:
        return Figure(self.view.name(f"{name} {self.name}"), self.view.titled(f"{self.name}: {caption}."), draw, size)

    def figures(self) -> list[Block]:
        count = len(self.priors)
        walkers = "one walker of each ensemble, over the half of the run that was kept"
        figures: list[Block] = [
            self.figure("trace", walkers, self.traces, panels_size(count, _TRACE_COLUMNS)),
            self.figure("priors", "prior against posterior", self.against_prior, panels_size(count, _PRIOR_COLUMNS)),
            self.figure("corner", "the posterior, by pairs of parameters", self.pairs, _corner_size(count)),
        ]
        if np.isnan(self.temperature) and not self.view.response.is_trait:
            caption = "curves drawn from the posterior, and where new data should fall"
            figures.append(self.figure("predictive", caption, self.predictive, (4.8, 3.6)))
        return figures


def _diagnostics_table(diagnostics: pd.DataFrame) -> Table:
    rows = []
    for row in diagnostics.itertuples():
        temperature = NONE if np.isnan(row.temperature) else f"{row.temperature:g}"
        prior = f"{plain(row.prior_lower)} to {plain(row.prior_upper)}" if np.isfinite(row.prior_lower) else "flat"
        rows.append([row.model, temperature, row.parameter, f"{row.rhat:.3f}", f"{row.effective_size:,.0f}", prior])
    header = ["Model", "°C", "Parameter", "R-hat", "Effective size", "Prior"]
    note = (
        "A prior is normal (on the log scale for a parameter that cannot change sign), with 95% in this range. "
        "tables/draws.csv has the draws."
    )
    return Table("MCMC diagnostics and priors", header, rows, note, folded=len(rows) > _MAX_UNFOLDED)


def _traced_runs(view: View, models: list[str]) -> list[tuple[str, float]]:
    """List the model and temperature of each run with a trace: the curves among `models`, then the distributions."""
    traces = view.table("traces")
    if traces.empty:
        return []
    runs = list(traces[["model", "temperature"]].drop_duplicates().itertuples(index=False, name=None))
    curves = [(model, at) for model, at in runs if np.isnan(at) and model in models]
    distributions = [(model, at) for model, at in runs if not np.isnan(at)]
    return curves + distributions


def posterior_blocks(view: View, models: list[str]) -> list[Block]:
    diagnostics = view.table("mcmc")
    if diagnostics.empty:
        return []
    blocks: list[Block] = [_diagnostics_table(diagnostics)]
    for model, temperature in _traced_runs(view, models)[:MAX_RUNS]:
        blocks += _Run(view, model, temperature).figures()
    return blocks
