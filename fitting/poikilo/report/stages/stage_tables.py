"""The sentences and tables about one group's stages."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import WHOLE, group_label, verdicts_in
from poikilo.core.messages import listing
from poikilo.report.common.view import View
from poikilo.report.formats.document import Table
from poikilo.report.formats.numbers import NONE, flag_words, plain, probability, with_interval
from poikilo.times.stage_timetable import EXTRAPOLATED, POORLY_DETERMINED
from poikilo.times.stages.fitted import STAGE_FREQUENCY, StageFrequency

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
        """By number, without the last stage, which has no times."""
        named = self.counts.drop_duplicates("number").sort_values("number")
        return dict(zip(named["number"].iloc[:-1], named["stage"].iloc[:-1], strict=True))

    @property
    def verdicts(self) -> pd.DataFrame:
        """This group's verdicts. Where the stages are groups, they are among the whole table's."""
        if "stage" not in self.first.outcome.by:
            return self.first.table("verdicts")
        table = self.first.of(WHOLE).table("verdicts", model=STAGE_FREQUENCY)
        return table.loc[[verdict.data.get("group", "") == self.label for verdict in verdicts_in(table)]]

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
    """A bare number or letter needs a noun."""
    return f"stage {name}" if name.isdecimal() or len(name) == 1 else f"the {name} stage"


def _is_firm(row: Any) -> bool:
    return bool(np.isfinite(row.estimate)) and not {EXTRAPOLATED, POORLY_DETERMINED} & set(row.flags.split(";"))


def _left_by(stages: Stages, number: int, temperature: float | None) -> str:
    return f"{with_interval(stages.get(f'threshold_{number}', temperature))} {stages.unit}"


def sentences(stages: Stages) -> str:
    """When half had left the last stage that they were seen to leave, and at one temperature the first too."""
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
    """A row for each stage and temperature would be long, and a column for each of many stages too wide."""
    body = []
    for number, name in stages.names.items():
        for place, at in enumerate(stages.temperatures):
            row = stages.get(f"duration_{number}", at)
            body.append(["" if place else name, f"{at:g}", with_interval(row), _remarks([row])])
    header = ["Stage", "°C", "Duration", "Remarks"]
    return Table(f"Durations of the stages, in {stages.unit}", header, body, _FIRST_DURATION)


def check_table(stages: Stages) -> Table:
    body = []
    for at in stages.temperatures:
        found = {name: stages.get(name, at) for name in ("n", "deviance", "p_fit", "share_misplaced", "dispersion")}
        if found["deviance"]:
            body.append(
                [
                    NONE if at is None else f"{at:g}",
                    plain(found["n"].estimate),
                    with_interval(stages.get("b2", at)),
                    plain(found["deviance"].estimate),
                    probability(found["p_fit"].estimate),
                    f"{found['share_misplaced'].estimate:.1%}",
                    plain(found["dispersion"].estimate) if found["dispersion"] else NONE,
                ]
            )
    header = ["°C", "Insects counted", f"b² ({stages.unit})", "Deviance", "P", "In another stage", "Dispersion"]
    note = (
        "b² is the spread among insects. P is the share of simulated trials that fit as badly. 'In another stage' is "
        "the share of the insects that the model misplaces. Dispersion multiplies the variances of fresh samples."
    )
    return Table("Spread, and check of fit", header, body, note)
