"""A table's numbers as they were read, with nothing fitted, so that a wrong role or unit shows at a glance."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import group_label
from poikilo.report.formats import canvas
from poikilo.report.formats.document import Figure
from poikilo.tables.read import Trial
from poikilo.workers.running import split

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

MAX_POINTS = 3000
MANY_POINTS = 150  # more are drawn small and faint
SIZE = (4.4, 2.9)
_TIMES = "Time (days)"
_WHEN = {"day": "Day", "degree_days": "Degree-days"}


class _Points(NamedTuple):
    x: pd.Series
    y: pd.Series
    x_label: str
    y_label: str
    caption: str
    insects: pd.Series | None = None  # how many each point stands for


def _of_means(frame: pd.DataFrame) -> _Points:
    labels = {"rate": "Rate (per day)", "time": _TIMES, "survival": "Survival", "value": "Value"}
    role = next(role for role in labels if role in frame)
    if role == "value" and frame["trait"].nunique() == 1:
        unit = frame["unit"].iloc[0] if "unit" in frame else ""
        labels[role] = frame["trait"].iloc[0] + (f" ({unit})" if unit else "")
    return _Points(frame["temperature"], frame[role], canvas.TEMPERATURE, labels[role], "Each point is a row.")


def _of_insects(frame: pd.DataFrame) -> _Points:
    times = frame["upper"].fillna(frame["lower"]) if "upper" in frame else frame["time"]
    caption = "Each point is the time on a row, whatever became of the insect."
    return _Points(frame["temperature"], times, canvas.TEMPERATURE, _TIMES, caption, frame.get("count"))


def _of_counts(frame: pd.DataFrame) -> _Points:
    role = next(role for role in ("events", "eggs", "alive", "dead") if role in frame)
    words = {"events": "Insects completing", "eggs": "Eggs", "alive": "Insects alive", "dead": "Insects dead"}
    return _Points(frame["day"], frame[role], "Day", words[role], "Each point is a count at one check.")


def _of_stages(frame: pd.DataFrame) -> _Points:
    when = "degree_days" if "degree_days" in frame else "day"
    caption = "A larger point is more insects in that stage."
    return _Points(frame[when], frame["stage"], _WHEN[when], "Stage", caption, frame["count"])


def _of_lives(frame: pd.DataFrame) -> _Points:
    days = frame.filter(regex=r"^stage \d+$").sum(axis=1)
    eggs = frame.filter(regex=r"^eggs \d+$").sum(axis=1)
    return _Points(days, eggs, "Length of life (days)", "Eggs laid", "Each point is an insect.")


def _of_schedule(frame: pd.DataFrame) -> _Points:
    return _Points(frame["age"], frame["lx"] * frame["mx"], "Age (days)", "lx × mx", "Each point is an age.")


def _of_weather(frame: pd.DataFrame) -> _Points:
    daily = "tmin" in frame
    roles = ["tmin", "tmax"] if daily else ["temperature"]
    times = pd.concat([frame["time"]] * len(roles))
    readings = pd.concat([frame[role] for role in roles])
    caption = "Each point is a day's minimum or maximum." if daily else "Each point is a reading."
    return _Points(times, readings, "Date" if times.dtype.kind == "M" else "Day", canvas.TEMPERATURE, caption)


_POINTS = {
    "rates": _of_means,
    "values": _of_means,
    "vital-rates": _of_means,
    "individuals": _of_insects,
    "census": _of_counts,
    "adults": _of_counts,
    "stages": _of_stages,
    "two-sex": _of_lives,
    "schedule": _of_schedule,
    "weather": _of_weather,
}


def _series(trial: Trial) -> list[tuple[str, pd.DataFrame]]:
    """Split the rows by group, or by temperature where that is on no axis. Too many for a legend are drawn as one."""
    frame = trial.frame
    if len(frame) > MAX_POINTS:
        frame = frame.iloc[np.sort(np.random.default_rng(0).choice(len(frame), MAX_POINTS, replace=False))]
    by = trial.by
    if trial.reading.shape == "vital-rates":
        by = ["trait"]
    if _POINTS[trial.reading.shape] in (_of_counts, _of_lives, _of_schedule) and "temperature" in frame:
        parts = [(f"{temperature:g} °C", part) for temperature, part in frame.groupby("temperature")]
    else:
        parts = [(group_label(by, labels), part) for labels, part in zip(*split(frame, by), strict=True)]
    return parts if 1 < len(parts) <= 2 * len(canvas.COLOURS) else [("", frame)]


def _draw(series: list[tuple[str, _Points]], of_several_traits: bool, figure: "Canvas") -> None:
    axes = canvas.one_panel(figure, "", series[0][1].x_label, series[0][1].y_label)
    many = sum(len(points.x) for _, points in series) > MANY_POINTS
    most = max((points.insects.max() for _, points in series if points.insects is not None), default=1)
    for i, (label, points) in enumerate(series):
        size = 12 if many else 22
        if points.insects is not None and most > 1:
            size = 120 * points.insects / most
        style = {"color": canvas.colour(i), "alpha": 0.55 if many else 0.85, "linewidths": 0}
        axes.scatter(points.x, points.y, size, marker=canvas.marker(i), label=label, **style)  # type: ignore[arg-type]
    if of_several_traits:  # eggs a day would flatten deaths a day, as milligrams would millimetres
        axes.set_yscale("log", nonpositive="mask")
    if series[0][1].x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    longest = max(len(label) for label, _ in series)
    canvas.legend(figure, axes, columns=max(1, min(5, 56 // (longest + 4))))


def points_figure(trial: Trial) -> Figure | None:
    if trial.reading.shape not in _POINTS:
        return None
    of_shape = _POINTS[trial.reading.shape]
    series = [(label, of_shape(replace(trial, frame=part).roles())) for label, part in _series(trial)]
    caption = series[0][1].caption
    if len(trial.frame) > MAX_POINTS:
        caption += f" A sample of {MAX_POINTS:,} is drawn."
    traits = trial.roles().get("trait")
    several = traits is not None and traits.nunique() > 1 and all(points.y.max() > 0 for _, points in series)
    return Figure("points", caption, partial(_draw, series, several), SIZE)
