"""The pooled fit, which leads the report where there is one: its sentences, tables and figures."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome, families, family_group
from poikilo.core.messages import listing
from poikilo.curves.informed.curve import DEGREE_DAY, INFORMED
from poikilo.curves.pooled import POOLED
from poikilo.report.common import parts
from poikilo.report.common.drawing import draw_band, error_bars
from poikilo.report.common.view import MAX_LISTED, View
from poikilo.report.curves.sentences import DECIMALS, has_optimum, stated
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel
from poikilo.report.formats.document import Block, Figure, Heading, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, rounded, with_interval
from poikilo.trials.pooling import COMPARED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

AXES = {"t_opt": "Optimum (°C)", "t_base": "Base temperature (°C)", "r_max": "Peak rate (per day)"}
MAX_NAMED = 50  # groups in a forest plot
MAX_IN_LEGEND = 12
LABEL_END = 17  # letters
WIDTH = 8.4  # inches


def _rows(groups: list[View], model: str, quantity: str) -> pd.DataFrame:
    """Collect one estimate of each group, blank where it has none."""
    rows = [view.get(model, quantity) for view in groups]
    cells = [(row.estimate, row.lower, row.upper) if row else (np.nan,) * 3 for row in rows]
    return pd.DataFrame(cells, columns=["estimate", "lower", "upper"]).replace([np.inf, -np.inf], np.nan)


def _shortened(label: str) -> str:
    """Cut the middle out of a long label, since such labels often differ only at the end."""
    return label if len(label) <= 2 * LABEL_END + 1 else f"{label[:LABEL_END]}…{label[-LABEL_END:]}"


def _shown(among: View) -> list[str]:
    return [quantity for quantity in AXES if np.isfinite(among.get(POOLED, quantity).estimate)]


def _forest_panel(axes: "Axes", among: View, groups: list[View], quantity: str) -> None:
    place = np.arange(len(groups))
    crowded = len(groups) > MAX_NAMED
    typical = among.get(POOLED, quantity)
    if np.isfinite(typical.upper - typical.lower):
        axes.axvspan(typical.lower, typical.upper, color=colour(1), alpha=0.15, linewidth=0)
    axes.axvline(typical.estimate, color=colour(1), linewidth=1, label="Typical")
    rows = _rows(groups, POOLED, quantity)
    size, width = (1.5, 0.5) if crowded else (4, 1.3)
    style = {"fmt": "o", "markersize": size, "elinewidth": width}
    axes.errorbar(rows["estimate"], place, xerr=error_bars(rows), color=colour(0), label="Pooled", zorder=3, **style)  # type: ignore[arg-type]
    if not crowded:
        # One vague group must not set the scale.
        low, high = axes.get_xlim()
        alone = _rows(groups, DEGREE_DAY if quantity == "t_base" else INFORMED, quantity)
        axes.errorbar(
            alone["estimate"],
            place + 0.3,
            xerr=error_bars(alone),
            fmt="o",
            color="grey",
            markerfacecolor="white",
            markersize=3,
            elinewidth=0.7,
            label="Fitted alone",
        )
        axes.set_xlim(np.clip(axes.get_xlim(), 1.5 * low - high / 2, 1.5 * high - low / 2))  # type: ignore[arg-type]
    axes.set_xlabel(AXES[quantity])


def _covariates(groups: list[View]) -> np.ndarray:
    return np.array([view.table("covariate")["value"].iloc[0] for view in groups])


def forest_figure(among: View, groups: list[View], number: int) -> Figure:
    covariate = among.outcome.options["covariate"]
    caption = f"Each group's optimum, base temperature and peak rate, with {among.level} intervals."
    if covariate:
        groups = [groups[i] for i in np.argsort(_covariates(groups), kind="stable")]
        caption += f" They are in order of {covariate}, with the least at the top."
    elif len(groups) > MAX_NAMED:
        groups = [groups[i] for i in np.argsort(_rows(groups, POOLED, "t_opt")["estimate"])]
        caption += " They are in order of their optima."
    shown = _shown(among)

    def draw(canvas: "Canvas") -> None:
        grid = canvas.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for axes, quantity in zip(grid, shown, strict=True):
            _forest_panel(axes, among, groups, quantity)
        named = groups if len(groups) <= MAX_NAMED else []
        grid[0].set_yticks(range(len(named)), [_shortened(view.label) for view in named])
        grid[0].set_ylim(len(groups) - 0.3, -0.7)
        legend(canvas, grid[0])

    height = 1.4 + 0.26 * len(groups) if len(groups) <= MAX_IN_LEGEND else min(2.6 + 0.16 * len(groups), 9)
    return Figure(f"forest-{number}", among.titled(caption), draw, (WIDTH, height))


def curves_figure(among: View, groups: list[View], number: int) -> Figure:
    named = len(groups) <= MAX_IN_LEGEND

    def tested(view: View) -> pd.DataFrame:
        curve = view.table("curves", model=POOLED, quantity="rate")
        return curve[~curve["flags"].str.contains("extrapolated")]

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, among.label, TEMPERATURE, "Rate (per day)")
        top = 1.15 * max(view.table("points")["rate"].max() for view in groups)
        for i, view in enumerate(groups):
            curve, points = tested(view), view.table("points")
            style = line(i) | {"label": f" {_shortened(view.label)}"} if named else {"color": colour(0), "alpha": 0.3}
            axes.plot(curve["temperature"], curve["estimate"], linewidth=0.9, **style)
            if named:
                axes.plot(points["temperature"], points["rate"], marker(i), color=colour(i), markersize=2.5)
        typical = tested(among)
        draw_band(axes, typical, 0, top)
        axes.plot(typical["temperature"], typical["estimate"], color="black", linewidth=2, label="Typical")
        axes.set_ylim(0, top)
        legend(canvas, axes, columns=3 if max(len(view.label) for view in groups) < 16 else 1)

    caption = f"the pooled curves over the tested temperatures, and the typical curve with its {among.level} band."
    return Figure(f"pooled-{number}", among.titled(caption), draw, (4.8, 3.8 + 0.07 * len(groups) * named))


def covariate_figure(among: View, groups: list[View], number: int) -> list[Figure]:
    lines = among.table("summary_slopes")
    if lines.empty:
        return []
    name = among.outcome.options["covariate"]
    shown = [quantity for quantity in AXES if quantity in set(lines["quantity"])]

    def draw(canvas: "Canvas") -> None:
        for axes, quantity in zip(canvas.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
            rows, own = _rows(groups, POOLED, quantity), lines[lines["quantity"] == quantity]
            bars = error_bars(rows)
            axes.errorbar(
                _covariates(groups), rows["estimate"], bars, fmt="o", color=colour(0), markersize=3, elinewidth=0.7
            )
            axes.plot(own["covariate"], own["estimate"], color=colour(1))
            axes.set(xlabel=name, ylabel=AXES[quantity])

    caption = (
        f"the groups against {name}. Pooling draws the points together and the line allows for that, so the line may "
        "be the steeper."
    )
    return [Figure(f"covariate-{number}", among.titled(caption), draw, (WIDTH, 2.9))]


MAX_IN_TERMINAL = 60  # groups
_HEADERS = {
    "t_opt": "Optimum (°C)",
    "r_max": "Peak rate (per day)",
    "t_base": "Base (°C)",
    "degree_days": "Degree-days",
}
_TRAITS = {"t_opt": "optimum", "t_base": "base temperature", "level": "peak rate"}


def _decimals(quantity: str) -> int | None:
    return DECIMALS if quantity.startswith("t_") else None


def _amount(row: Any, trait: str, sign: int = 1, most: int | None = None) -> str:
    """Write a spread or a slope, as in '0.8 °C (0.3 to 1.4)', or for the level '10% (6 to 17%)'."""
    factor, unit = (100 * sign, "%") if trait == "level" else (sign, " °C")
    lower, upper = (factor * limit for limit in (row.lower, row.upper)[::sign])
    number, _, interval = rounded(factor * row.estimate, math.nan, lower, upper, most)
    return f"{number}{unit}" if interval == NONE else f"{number}{unit} ({interval}{unit * (trait == 'level')})"


def _typical(view: View) -> str:
    optimum, base, total = view.pick(POOLED, ("t_opt", "t_base", "degree_days"))
    text = "The typical group's rates show no peak among the tested temperatures"
    if has_optimum(optimum):
        text = f"The typical group develops fastest at {stated(optimum, '°C', view.level)}"
    if base.flags:
        return f"{text}."
    return f"{text}. It needs {stated(total, 'degree-days')} above a base temperature of {stated(base, '°C')}."


def _spread(view: View, count: int) -> str:
    rows = {trait: view.get(POOLED, f"{trait}_spread") for trait in _TRAITS}
    amounts = [f"{_amount(row, trait, most=DECIMALS)} in {_TRAITS[trait]}" for trait, row in rows.items() if row]
    return f"The {count} groups vary about it with an SD of {listing(amounts)}."


def _slopes(view: View) -> list[str]:
    name = view.outcome.options["covariate"]
    clear, unclear = [], []
    for trait, words in _TRAITS.items():
        row = view.get(POOLED, f"{trait}_slope")
        if row and row.lower < 0 < row.upper:
            unclear.append(f"the {words}")
        elif row:
            verb, sign = ("rises", 1) if row.estimate > 0 else ("falls", -1)
            clear.append(f"the {words} {verb} by {_amount(row, trait, sign)}")
    sentences = [f"For each unit of {name}, {listing(clear)}."] if clear else []
    if unclear:
        sentences.append(f"No clear change with {name} was found in {listing(unclear, last='or')}.")
    return sentences


def _curves_table(among: View, groups: list[View]) -> Table:
    asked = among.outcome.options["predict"]

    def cells(label: str, view: View) -> list[str]:
        traits = [with_interval(view.get(POOLED, quantity), _decimals(quantity)) for quantity in COMPARED]
        days = [with_interval(view.get(POOLED, "time", at)) for at in asked]
        flags = view.get(POOLED, "t_opt").flags
        remarks = [f"optimum: {flag_words(flags)}"] if flags else []
        for at in asked:
            if flags := view.get(POOLED, "time", at).flags:
                remarks.append(f"{at:g} °C: {flag_words(flags)}")
        return [label, *traits, *days, ". ".join(remarks)]

    rows = [cells("Typical", among), *(cells(view.label, view) for view in groups[:MAX_LISTED])]
    note = f"In brackets: {among.level} intervals. To compare groups, use the differences, which are known better."
    if ends := among.pick(POOLED, ("t_from", "t_to")):
        note += (
            f" Degree-days are from the line through each curve at {ends[0].estimate:.3g} to {ends[1].estimate:.3g} °C."
        )
    header = ["Group", *_HEADERS.values(), *(f"Days at {at:g} °C" for at in asked), "Remarks"]
    return Table("What to quote (pooled)", header, rows, note)


def _among_table(among: View) -> Table:
    columns = {"spread": "SD among groups"}
    if name := among.outcome.options["covariate"]:
        columns["slope"] = f"Change for each unit of {name}"
    rows = []
    for trait, words in _TRAITS.items():
        estimates = [among.get(POOLED, f"{trait}_{column}") for column in columns]
        rows.append([words.capitalize(), *(_amount(row, trait) if row else NONE for row in estimates)])
    note = f"In brackets: {among.level} intervals. The SD is that of the true curves, without their errors."
    if name:
        note += f" It includes what {name} explains. Groups are the units of each slope."
    return Table("Among the groups", ["Trait", *columns.values()], rows, note)


def _difference_tables(among: View, groups: list[View]) -> list[Table]:
    differences = among.table("differences")
    if differences.empty:
        return []
    labels = {view.label for view in groups}
    tables: dict[bool, dict[str, dict[str, str]]] = {False: {}, True: {}}
    for row in differences.itertuples():
        number, _, interval = rounded(row.difference, math.nan, row.lower, row.upper)
        in_pairs = row.second in labels
        name = f"{row.first} − {row.second}" if in_pairs else row.first
        mark = "" if row.lower <= 0 <= row.upper else " *"
        tables[in_pairs].setdefault(name, {})[row.quantity] = f"{number} ({interval}){mark}"
    note = (
        f"In brackets: {among.level} intervals. A * marks one that leaves out 0. Pooling has drawn chance differences "
        "in, so no further correction is made for the number of comparisons."
    )
    titles = {False: "Differences from the typical curve (pooled)", True: "Differences between groups (pooled)"}
    return [
        Table(
            titles[in_pairs],
            ["Groups" if in_pairs else "Group", *_HEADERS.values()],
            [[name, *(cells.get(quantity, NONE) for quantity in COMPARED)] for name, cells in rows.items()][
                :MAX_LISTED
            ],
            note,
            folded=in_pairs and len(rows) > len(groups),
        )
        for in_pairs, rows in tables.items()
        if rows
    ]


def _family(among: View, groups: list[View], number: int) -> list[Block]:
    tables = [_curves_table(among, groups), *_difference_tables(among, groups)]
    return [
        *([Heading(among.label)] if among.label else []),
        Paragraph(" ".join([_typical(among), _spread(among, len(groups)), *_slopes(among)]), leading=True),
        *parts.verdicts(among),
        forest_figure(among, groups, number),
        *covariate_figure(among, groups, number),
        curves_figure(among, groups, number),
        _among_table(among),
        *(replace(table, folded=table.folded or len(groups) > MAX_IN_TERMINAL) for table in tables),
    ]


def pooled_blocks(overall: View, groups: list[View]) -> list[Block]:
    """Give the pooled fit of each family, and the groups' cautions that bear on it. There are none without a pool."""
    blocks: list[Block] = []
    for number, members in enumerate(families(overall.outcome.by, overall.outcome.groups)):
        if own := [groups[i] for i in members if groups[i].fits.pooled]:
            blocks += _family(overall.of(family_group(number)), own, number + 1)
    return blocks and blocks + parts.verdict_tally(overall.outcome, parts.LEADING)


def pool_methods(outcome: Outcome) -> list[str]:
    if not any(fits.pooled for fits in outcome.fits):
        return []
    sentences = [
        "The groups' curves were then fitted together in a hierarchical model, in which the level, the optimum and the "
        "spans to the two thresholds vary normally among groups, about a typical curve that has that prior. Their SDs "
        "had half-t priors, each temperature had an error shared by all groups and one of each group's own, and the "
        "posterior was sampled by Markov chain Monte Carlo."
    ]
    if name := outcome.options["covariate"]:
        sentences.append(
            f"Slopes on {name} are from a weighted regression of the groups' unshrunk values, with groups as the units "
            "and intervals from Student's t."
        )
    return sentences
