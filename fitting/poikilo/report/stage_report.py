"""The report of stage frequencies: the times of the stages, then their rate curves if there are any."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome, across_stages, group_label
from poikilo.core.messages import listing, spelling
from poikilo.report.common import parts
from poikilo.report.common.skeleton import Overview, Part, Report, are_many, laid_out
from poikilo.report.common.view import MAX_PANELS, View, slug, views
from poikilo.report.fit_report import fit_report
from poikilo.report.formats.canvas import PAGE_WIDTH, colour, legend, line, marker, one_panel
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, plain, probability, with_interval
from poikilo.times.fitted import STAGE_FREQUENCY, StageFrequency
from poikilo.times.stage_timetable import COHORT, EITHER, EXTRAPOLATED, FRESH, POORLY_DETERMINED

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_FIRST_DURATION = "The first stage's duration counts from time 0, so it is true only if the stage began then."


class Stages:
    """One group's stages, which are groups of their own where there are rate curves."""

    def __init__(self, views: list[View]) -> None:
        self.views = views
        self.first = views[0]
        own = {name: text for name, text in self.first.outcome.labels(self.first.group).items() if name != "stage"}
        self.label = group_label(list(own), list(own.values()))

    @cached_property
    def counts(self) -> pd.DataFrame:
        return pd.concat([view.table("stage_counts") for view in self.views])

    @cached_property
    def names(self) -> dict[int, str]:
        """The stages' names by number, without the last, which has no times."""
        named = self.counts.drop_duplicates("number").sort_values("number")
        return dict(zip(named["number"].iloc[:-1], named["stage"].iloc[:-1], strict=True))

    @property
    def unit(self) -> str:
        return self.counts["unit"].iloc[0]

    @property
    def temperatures(self) -> list[float | None]:
        return [*self.first.temperatures(STAGE_FREQUENCY)] or [None]

    def get(self, quantity: str, temperature: float | None) -> Any:
        return next(filter(None, (view.get(STAGE_FREQUENCY, quantity, temperature) for view in self.views)), None)

    def counts_at(self, temperature: float | None) -> pd.DataFrame:
        return self.counts if temperature is None else self.counts[self.counts["temperature"] == temperature]

    def model(self, temperature: float | None) -> StageFrequency | None:
        models = self.first.fits.frequencies
        return next((model for model in models if temperature is None or model.temperature == temperature), None)


def _stage(name: str) -> str:
    """Name a stage in a sentence. A bare number or letter needs a noun."""
    return f"stage {name}" if name.isdecimal() or len(name) == 1 else f"the {name} stage"


def _is_firm(row: Any) -> bool:
    return bool(np.isfinite(row.estimate)) and not {EXTRAPOLATED, POORLY_DETERMINED} & set(row.flags.split(";"))


def _left_by(stages: Stages, number: int, temperature: float | None) -> str:
    return f"{with_interval(stages.get(f'threshold_{number}', temperature))} {stages.unit}"


def _when_half_left(stages: Stages) -> str:
    """Say when half had left the last stage that they were seen to leave, and at one temperature the first too."""
    temperatures = stages.temperatures
    firm = {
        at: [number for number in stages.names if _is_firm(stages.get(f"threshold_{number}", at))]
        for at in temperatures
    }
    last = max((numbers[-1] for numbers in firm.values() if numbers), default=None)
    if last is None:
        return "The samples do not show when half of the insects left any stage."
    if len(temperatures) > 1:
        reached = [at for at in temperatures if last in firm[at]]
        fastest = min(reached, key=lambda at: stages.get(f"threshold_{last}", at).estimate)
        times = [f"{_left_by(stages, last, at)} at {at:g} °C" for at in dict.fromkeys([reached[0], fastest])]
        text = f"Half of the insects had left {_stage(stages.names[last])} by {listing(times)}."
    else:
        (at,) = temperatures
        ends = dict.fromkeys([firm[at][0], last])
        times = [f"{_stage(stages.names[number])} by {_left_by(stages, number, at)}" for number in ends]
        text = f"{'Half' if at is None else f'At {at:g} °C, half'} of the insects had left {', and '.join(times)}."
    if stages.first.outcome.options["plan"]["method"] != "none":
        text += f" Brackets hold {stages.first.level} intervals."
    return text


def _remarks(rows: list[Any]) -> str:
    flags = dict.fromkeys(flag for row in rows if row for flag in row.flags.split(";"))
    return flag_words(";".join(flags))


def timetable(stages: Stages, temperature: float | None) -> Table:
    body = []
    for number, name in stages.names.items():
        rows = [stages.get(f"{quantity}_{number}", temperature) for quantity in ("threshold", "duration", "peak")]
        body.append([name, *map(with_interval, rows), _remarks(rows)])
    place = "" if temperature is None else f" at {temperature:g} °C"
    header = ["Stage", "Half have left by", "Duration", "Peaks at", "Remarks"]
    return Table(f"Times of the stages{place}, in {stages.unit}", header, body, _FIRST_DURATION)


def duration_table(stages: Stages) -> Table:
    """Tabulate each stage's duration, with a row for each temperature. A column for each stage would be too wide."""
    body = []
    for number, name in stages.names.items():
        for place, at in enumerate(stages.temperatures):
            row = stages.get(f"duration_{number}", at)
            body.append(["" if place else name, f"{at:g}", with_interval(row), _remarks([row])])
    header = ["Stage", "°C", "Duration", "Remarks"]
    note = f"They are from the counts at each temperature alone ({STAGE_FREQUENCY}), with no curve. {_FIRST_DURATION}"
    return Table(f"Durations of the stages, in {stages.unit}", header, body, note)


def check_table(stages: Stages) -> Table:
    body = []
    for at in stages.temperatures:
        cells = {name: stages.get(name, at) for name in ("n", "deviance", "p_fit", "share_misplaced", "dispersion")}
        if cells["deviance"]:
            body.append(
                [
                    NONE if at is None else f"{at:g}",
                    plain(cells["n"].estimate),
                    with_interval(stages.get("b2", at)),
                    plain(cells["deviance"].estimate),
                    probability(cells["p_fit"].estimate),
                    f"{cells['share_misplaced'].estimate:.1%}",
                    plain(cells["dispersion"].estimate) if cells["dispersion"] else NONE,
                ]
            )
    header = ["°C", "Insects counted", f"b² ({stages.unit})", "Deviance", "P", "In another stage", "Dispersion"]
    note = (
        "b² is the spread among insects. P is the share of simulated trials that fit as badly. 'In another stage' is "
        "the share of the insects that the model misplaces. Dispersion multiplies the variances of fresh samples."
    )
    return Table("Spread, and check of fit", header, body, note)


POINTS = 300
HEIGHT = 3.6  # inches
MAX_IN_LEGEND_ROW = 7


def share_figure(name: str, title: str, counts: pd.DataFrame, model: StageFrequency | None) -> Figure:
    """Draw the shares in each stage, from the rows of stage_counts for one group at one temperature."""

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, title, f"Time ({counts['unit'].iloc[0]})", "Share of the insects")
        fitted = model.shares(np.linspace(0, 1.03 * counts["time"].max(), POINTS)) if model else None
        for i, (_, rows) in enumerate(counts.groupby("number")):
            stage = rows["stage"].iloc[0]
            if fitted is not None:
                axes.plot(fitted.index, fitted[stage], **line(i))
            # Every stage is absent from most samples, and all those zeros would hide each other.
            shown = rows if fitted is None else rows[(rows["count"] > 0) | (rows["fitted"] > 0.02)]
            joined = ":" if fitted is None else ""
            style = f"{marker(i)}{joined}"
            axes.plot(shown["time"], shown["observed"], style, color=colour(i), ms=5, clip_on=False, label=stage)
        axes.set_ylim(0, 1.03)
        axes.set_xlim(left=0)
        legend(canvas, axes, MAX_IN_LEGEND_ROW)

    lines = "Lines are the fitted model." if model else "No model could be fitted, so dots join the samples."
    caption = f"{title}. Points are the samples, with replicates added together. {lines}"
    return Figure(name, caption, draw, (PAGE_WIDTH, HEIGHT))


_TITLE = "Stage frequencies"
_OF_FRESH = "the multinomial variance, multiplied by the overdispersion among samples"
_OF_COHORT = "a sandwich variance that allows for the same insects being counted repeatedly"
_VARIANCES = {FRESH: _OF_FRESH, COHORT: _OF_COHORT, EITHER: f"the wider of {_OF_FRESH}, and {_OF_COHORT}"}


def _figures(stages: Stages) -> list[Block]:
    figures: list[Block] = []
    for at in stages.temperatures:
        counts = stages.counts_at(at)
        place = "" if at is None else f" at {at:g} °C"
        title = f"{stages.label}: stages{place}" if stages.label else f"Stages{place}"
        name = [f"{stages.first.group + 1:02d}", slug(stages.label)] if stages.label else []
        name.append(slug(f"stages {at:g}".replace("-", "minus ")) if len(stages.temperatures) > 1 else "stages")
        if len(counts):
            figures.append(share_figure("-".join(filter(None, name)), title, counts, stages.model(at)))
    return figures


def _answer(stages: Stages) -> list[Block]:
    if stages.counts.empty:
        return []
    blocks: list[Block] = [Paragraph(_when_half_left(stages), leading=True)]
    if len(stages.temperatures) > 1:
        return [*blocks, duration_table(stages)]
    return [*blocks, *_figures(stages), timetable(stages, stages.temperatures[0])]


def _durations(view: View) -> dict[str, str]:
    """Give a group's row of the overview."""
    stages = Stages([view])
    if stages.counts.empty:
        return {}
    several = len(stages.temperatures) > 1
    return {
        f"{name}{f' at {at:g} °C' if several else ''} ({stages.unit})": with_interval(
            stages.get(f"duration_{number}", at)
        )
        for number, name in stages.names.items()
        for at in stages.temperatures
    }


def _each_temperature(stages: Stages) -> list[Block]:
    if len(stages.temperatures) == 1 or stages.counts.empty:
        return []
    return [*_figures(stages), *(timetable(stages, at) for at in stages.temperatures)]


def _check(stages: Stages) -> list[Block]:
    return [check_table(stages)] if stages.first.fits.frequencies else []


def _for_each(groups: list[Stages], part: Callable[[Stages], list[Block]]) -> list[Block]:
    blocks = parts.for_each(groups, part)
    figures = [id(block) for block in blocks if isinstance(block, Figure)]
    if len(figures) <= MAX_PANELS:
        return blocks
    undrawn = set(figures[MAX_PANELS:])
    limit = Paragraph(
        spelling().text(f"The first {MAX_PANELS} figures are drawn. For another, run again with `where`.")
    )
    return [*(block for block in blocks if id(block) not in undrawn), limit]


def _methods(outcome: Outcome) -> list[str]:
    samplings = outcome.tables["stage_counts"]["sampling"].unique()
    variances = ", or from ".join(_VARIANCES[sampling] for sampling in samplings)
    methods = [
        "The logistic phenology model of Dennis, Kemp and Beckwith was fitted to the numbers in each stage by maximum "
        "multinomial likelihood. A stage's duration is the difference between the times by which half had entered it "
        "and half had left it.",
        f"Intervals are Wald intervals on the log scale, from {variances}.",
        "Where there were replicates, the variance among them was used if it gave a wider interval.",
        "Fit was checked by comparing the deviance with that of simulated trials.",
    ]
    if not any(fits.frequencies for fits in outcome.fits):
        methods = ["The time by which half had left each stage was interpolated between the samples around it."]
    if "stage" in outcome.by:
        methods.append("The reciprocals of the durations were taken as each stage's rates.")
    return methods


def stage_document(outcome: Outcome) -> Document:
    """Report the times of the stages. Where each has a rate curve, the report of those curves follows."""
    overall, groups = views(outcome)
    sets = [Stages([groups[i] for i in members]) for members in across_stages(outcome, range(len(groups)))]
    in_full = [] if are_many(sets) else sets
    behind = [
        Part("Stages at each temperature", of_all=_for_each(in_full, _each_temperature)),
        Part("Check of the stage model", of_all=_for_each(in_full, _check)),
    ]
    if "stage" in outcome.by:
        curves = fit_report(overall, groups)
        report = replace(
            curves,
            title=_TITLE,
            methods=[*_methods(outcome), *curves.methods],
            lead=[*_for_each(in_full, _answer), *curves.lead],
            parts=[*curves.parts, *behind],
        )
    else:
        report = Report(
            _TITLE,
            [*_methods(outcome), parts.software(outcome)],
            answer=lambda view: [*_answer(Stages([view])), *parts.verdicts(view)],
            overview=Overview(_durations, "Durations of the stages"),
            parts=behind,
            heading="Stages",
        )
    return laid_out(report, overall, groups)
