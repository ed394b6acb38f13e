"""The report of a life table: its figures, its tables and its methods."""

import math
from typing import TYPE_CHECKING

import numpy as np

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.demography.cohort_tables import MODEL
from poikilo.report.common import parts
from poikilo.report.common.drawing import error_bars
from poikilo.report.common.skeleton import COMPARED, Part, Report, are_many, laid_out
from poikilo.report.common.view import MAX_LISTED, View, views
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, probability, with_interval
from poikilo.report.group_report import comparison_methods, difference_tables, survivorship_figure, tests_table

if TYPE_CHECKING:
    import pandas as pd
if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MAIN = {
    "r0": "Net reproductive rate, R0",
    "rm": "Intrinsic rate of increase, rm",
    "lambda": "Finite rate of increase, λ",
    "generation_time": "Generation time, ln(R0)/rm",
    "cohort_time": "Cohort generation time",
    "doubling_time": "Doubling time",
    "halving_time": "Halving time",
    "life_expectancy": "Life expectancy",
    "eggs_per_female": "Eggs per female",
}
MORE = {
    "birth_rate": "Birth rate, b",
    "death_rate": "Death rate, d",
    "rm_over_birth": "rm/b",
    "birth_over_death": "b/d",
    "grr": "Gross reproductive rate",
    "male_life_expectancy": "Male life expectancy",
    "daily_survival": "Daily survival",
    "male_daily_survival": "Male daily survival",
    "fecundity_slope": "Change in daily eggs with age",
    "hatch": "Hatch",
    "hatch_slope": "Change in hatch with age",
    "gonotrophic_cycle": "Gonotrophic cycle",
    "preadult_days": "Preadult time",
    "preadult_survival": "Preadult survival",
    "female_longevity": "Female adult life",
    "male_longevity": "Male adult life",
    "apop": "Adult pre-oviposition period",
    "tpop": "Total pre-oviposition period",
    "oviposition_days": "Oviposition days",
    "female_fraction": "Share female",
}


def is_schedule(outcome: Outcome) -> bool:
    return outcome.readings[0].shape == "schedule"


def names_of(view: View) -> dict[str, str]:
    options = view.outcome.options
    names = MAIN | MORE
    if options["convention"] != "birch" and not is_schedule(view.outcome):
        names["cohort_time"] = "Cohort time, from emergence"
    for number, stage in enumerate(options["stages"], start=1):
        names[f"stage_{number}_days"] = f"{stage} stage"
    return names


def temperatures_of(view: View) -> list[float | None]:
    return list(view.temperatures(MODEL)) or [None]


def rows_at(table: "pd.DataFrame", at: float | None) -> "pd.DataFrame":
    return table if at is None or table.empty else table[table["temperature"] == at]


def place(at: float | None) -> str:
    return "" if at is None else f" at {at:g} °C"


_TREND_COLUMNS = 4
_NUDGE = 0.15  # °C between groups, so that their bars do not overlap
_LONGEST_BAR = 3  # times the largest estimate


def _schedule_label(sex: str, at: float | None) -> str:
    """Label a line by its temperature, if there are any. The caption then explains the males' lines."""
    if at is None:
        return sex
    return "" if sex == "male" else f"{at:g} °C"


def schedule_figure(view: View, column: str, name: str, axis: str, caption: str) -> list[Block]:
    table = view.table("life_table")
    if column not in table or not (table[column] > 0).any():
        return []

    def draw(canvas: "Canvas") -> None:
        age = "Age (days)" if view.outcome.options["stages"] or is_schedule(view.outcome) else "Adult age (days)"
        axes = one_panel(canvas, view.label, age, axis)
        for i, at in enumerate(temperatures_of(view)):
            for sex, rows in rows_at(table, at).dropna(subset=column).groupby("sex"):
                style = {"color": colour(i), "linestyle": ":"} if sex == "male" else line(i)
                axes.plot(rows["age"], rows[column], **style, linewidth=1.1, label=_schedule_label(str(sex), at))
        axes.set_ylim(0)
        if len(axes.lines) > 1:
            legend(canvas, axes, columns=5)

    if column == "lx" and (table["sex"] == "male").any():
        caption += " Dotted lines are males."
    return [Figure(view.name(name), view.titled(caption), draw)]


def stage_figure(view: View, at: float | None) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label + place(at), "Age (days)", "Share alive and in the stage, s_xj")
        for i, (stage, rows) in enumerate(rows_at(view.table("age_stage"), at).groupby("stage", sort=False)):
            axes.plot(rows["age"], rows["sxj"], **line(i), marker=marker(i), markersize=2.5, label=f" {stage}")
        legend(canvas, axes)

    return Figure(view.name(f"stages{place(at)}"), view.titled(f"age-stage survival{place(at)}."), draw)


def _draw_trend(axes: "Axes", view: View, name: str, i: int) -> None:
    rows = view.table("estimates", model=MODEL, quantity=name)
    if name == "lambda":
        rows = rows[rows["estimate"] > 0]
    largest = np.nan_to_num(rows["estimate"].abs().max())
    axes.errorbar(
        rows["temperature"] + _NUDGE * i,
        rows["estimate"],
        error_bars(rows, longest=_LONGEST_BAR * largest),
        **line(i),
        marker=marker(i),
        markersize=3.5,
        linewidth=0.9,
        label=f" {view.label}",
    )
    if len(rows):
        axes.set_ylabel(rows["unit"].iloc[0], fontsize=8)


def trend_figure(groups: list[View]) -> list[Block]:
    names = names_of(groups[0])
    shown = [
        name
        for name in names
        if name != "halving_time" and any(len(view.temperatures(MODEL, name)) > 1 for view in groups)
    ]
    if not shown:
        return []

    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(shown), _TREND_COLUMNS, TEMPERATURE, "")
        for axes, name in zip(grid, shown, strict=True):
            for i, view in enumerate(groups):
                _draw_trend(axes, view, name, i)
            axes.set_title(names[name], fontsize=8)
            axes.locator_params(nbins=4)
        if len(groups) > 1:
            legend(canvas, grid[0], columns=4)

    caption = "Each statistic against temperature"
    if is_schedule(groups[0].outcome):
        caption += "."
    else:
        caption += f", with {groups[0].level} intervals. An open or very wide one is cut short."
    return [Figure("against-temperature", caption, draw, panels_size(len(shown), _TREND_COLUMNS))]


_COLUMNS = {
    "age": "Age",
    "alive": "Alive",
    "lx": "l_x",
    "Lx": "L_x",
    "ex": "e_x",
    "eggs": "Eggs",
    "hatch": "Hatch",
    "mx": "m_x",
    "lxmx": "l_x m_x",
}


_COHORT_COLUMNS = {
    ("observed", "ages"): "Ages",
    ("observed", "n"): "Insects",
    ("observed", "females"): "Females",
    ("observed", "cohorts"): "Cohorts",
    ("assumed", "immature_survival"): "a",
    ("assumed", "development_days"): "D (days)",
    (MODEL, "mortality_shape"): "Weibull shape",
    (MODEL, "p_constant_mortality"): "P of constant mortality",
    (MODEL, "p_sex_ratio"): "P of 1:1 sexes",
}
_MAX_ACROSS = 4  # statistics in a table that still prints


def value_cell(view: View, name: str, at: float | None) -> str:
    """Write a statistic. A schedule's has no error to round by, and is checked against the user's own arithmetic."""
    row = view.get(MODEL, name, at)
    if row is None or not is_schedule(view.outcome):
        return with_interval(row)
    return f"{row.estimate:.5g}".replace("-", "−") if math.isfinite(row.estimate) else NONE


def _heading(view: View, name: str) -> str:
    words = names_of(view)[name]
    unit = view.get(MODEL, name, view.temperatures(MODEL, name)[0]).unit
    return f"{words} ({unit})" if unit else words


def _across(view: View, title: str, names: list[str]) -> list[Block]:
    """Lay out a row for each temperature, in tables of a width that prints."""
    present = [name for name in names if view.temperatures(MODEL, name)]
    tables: list[Block] = []
    for start in range(0, len(present), _MAX_ACROSS):
        shown = present[start : start + _MAX_ACROSS]
        header = ["°C", *(_heading(view, name) for name in shown)]
        rows = []
        for at in view.temperatures(MODEL):
            cells = [value_cell(view, name, at) for name in shown]
            rows.append([f"{at:g}", *cells])
        if start == 0 and is_schedule(view.outcome):
            tables.append(Table(title, header, rows))
        elif start == 0:
            tables.append(Table(title, header, rows, f"In brackets: {view.level} intervals."))
        else:
            tables.append(Table(f"{title}, continued", header, rows))
    return tables


def statistics_tables(view: View, title: str, names: list[str]) -> list[Block]:
    temperatures = temperatures_of(view)
    if len(temperatures) > 1:
        return _across(view, title, names)
    rows = view.pick(MODEL, names, temperatures[0])
    if rows and is_schedule(view.outcome):
        body = [
            [
                names_of(view)[row.quantity],
                value_cell(view, row.quantity, temperatures[0]),
                row.unit,
                flag_words(row.flags),
            ]
            for row in rows
        ]
        return [Table(title + place(temperatures[0]), ["Quantity", "Estimate", "Unit", "Remarks"], body)]
    return [parts.estimate_table(view, title + place(temperatures[0]), rows, names_of(view))] if rows else []


def _cohort_cell(view: View, model: str, quantity: str, at: float | None) -> str:
    row = view.get(model, quantity, at)
    if row is None:
        return NONE
    return probability(row.estimate) if quantity.startswith("p_") else plain(row.estimate)


def cohorts_table(view: View) -> Table:
    temperatures = temperatures_of(view)
    columns = {
        (model, quantity): heading
        for (model, quantity), heading in _COHORT_COLUMNS.items()
        if any(view.get(model, quantity, at) for at in temperatures)
    }
    rows = []
    for at in temperatures:
        cells = [_cohort_cell(view, model, quantity, at) for model, quantity in columns]
        rows.append([NONE if at is None else f"{at:g}", *cells])
    note = ""
    if (MODEL, "mortality_shape") in columns:
        note = "A Weibull shape above 1 means that mortality rises with age. Daily survival is then only an average."
    title = "Schedules" if is_schedule(view.outcome) else "Cohorts and tests"
    return Table(title, ["°C", *columns.values()], rows, note)


def schedule_tables(view: View) -> list[Block]:
    blocks: list[Block] = []
    for at in temperatures_of(view):
        table = rows_at(view.table("life_table"), at)
        if table.empty:
            continue
        for sex, rows in table.groupby("sex"):
            title = f"Life table{place(at)}"
            if sex != "both":
                title += f", {sex}s"
            kept = [column for column in _COLUMNS if column in rows and rows[column].notna().any()]
            numbers = rows[kept].to_numpy(dtype=float).round(9)  # so that whole numbers are shown whole
            body = [[plain(number) for number in row] for row in numbers.tolist()]
            blocks.append(Table(title, [_COLUMNS[column] for column in kept], body, folded=True))
    return blocks


_CONVENTIONS = {
    "suleman": (
        "Suleman & Reisen (1979): R0 = a Σ l_x m_x and 1 = a Σ l_x m_x exp(−rm (x + D)), with adult age x from 1"
    ),
    "sowilem": (
        "Sowilem et al. (2013): R0 = a Σ L_x m_x and 1 = Σ L_x m_x exp(−rm (x + D)), with adult age x from 1. "
        "Immature survival does not enter this rm"
    ),
    "birch": (
        "Birch (1948): R0 = a Σ l_x m_x and 1 = a Σ l_x m_x exp(−rm (x − 0.5 + D)), "
        "with cohort time and birth rate over the whole life from the egg"
    ),
}
_HEADLINE = ("r0", "rm", "generation_time", "life_expectancy")


def _result(view: View) -> list[Block]:
    offspring = "Daughters in each step of age, m_x" if is_schedule(view.outcome) else "Offspring a day, m_x"
    return [
        *parts.verdicts(view),
        *schedule_figure(view, "lx", "survival", "Share alive, l_x", "survival by age."),
        *schedule_figure(view, "mx", "fecundity", offspring, "fecundity by age."),
        *statistics_tables(view, "Population growth", list(MAIN)),
    ]


def _details(view: View) -> list[Block]:
    further = [name for name in names_of(view) if name not in MAIN]
    blocks = statistics_tables(view, "Further statistics", further)
    blocks.append(cohorts_table(view))
    blocks += schedule_figure(view, "hatch", "hatch", "Share of eggs that hatched", "hatch by the age of the mother.")
    if view.outcome.options["stages"]:
        blocks += [stage_figure(view, at) for at in temperatures_of(view)]
    return blocks + schedule_tables(view)


def _convention(outcome: Outcome) -> str:
    if is_schedule(outcome):
        return (
            "The statistics come from a given schedule of l_x and m_x: R0 = Σ l_x m_x and 1 = Σ l_x m_x exp(−rm x), "
            "with age x in days from the egg. Cohort generation time is Σ x l_x m_x / R0."
        )
    if outcome.options["stages"]:
        return (
            "This is the age-stage, two-sex life table of Chi & Liu (1985): 1 = Σ l_x m_x exp(−r (x + 1)), with age "
            "x from 0 and every insect counted."
        )
    return (
        f"The life table follows {_CONVENTIONS[outcome.options['convention']]}. Life expectancy is that of females at "
        "emergence."
    )


def _assumed_range(outcome: Outcome, quantity: str) -> str:
    """Write what was assumed: one value, or '9 to 14' if groups or temperatures had their own."""
    estimates = outcome.tables["estimates"]
    values = estimates.loc[(estimates["model"] == "assumed") & (estimates["quantity"] == quantity), "estimate"]
    if values.empty:
        return NONE
    lowest = plain(values.min())
    highest = plain(values.max())
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _assumptions(outcome: Outcome) -> str:
    options = outcome.options
    survival = _assumed_range(outcome, "immature_survival")
    days = _assumed_range(outcome, "development_days")
    share = 0.5 if options["female_fraction"] is None else options["female_fraction"]
    hatch = "as recorded, or else 1" if options["hatch"] is None else f"{options['hatch']:g}"
    return (
        f"Immature survival a was {survival}, development time D {days} days, the share of females {share:g}, "
        f"and hatch {hatch}. Daily survival is from the regression of log l_x on age."
    )


def _adjustments(outcome: Outcome) -> str:
    """Say what was done to a schedule."""
    options = outcome.options
    survival = _assumed_range(outcome, "immature_survival")
    days = _assumed_range(outcome, "development_days")
    ages = "Ages were used as written" if days == plain(0) else f"Development ({days} days) was added to the ages"
    clauses = [ages]
    if survival != plain(1):
        clauses.append(f"l_x was multiplied by immature survival ({survival})")
    if options["hatch"] is not None:
        clauses.append(f"m_x was multiplied by hatch ({options['hatch']:g})")
    if options["female_fraction"] is None:
        clauses.append("m_x was taken to count daughters")
    else:
        clauses.append(f"m_x was multiplied by the share of females ({options['female_fraction']:g})")
    return f"{listing(clauses)}. A schedule gives no intervals."


def _methods(outcome: Outcome) -> list[str]:
    plan = outcome.options["plan"]
    level = percent(plan["level"])
    used = set(outcome.tables["estimates"]["method"])
    sentences = [_convention(outcome)]
    if is_schedule(outcome):
        sentences.append(_adjustments(outcome))
    elif not outcome.options["stages"]:
        sentences.append(_assumptions(outcome))
    if "t" in used:
        sentences.append(f"Statistics are means over replicate cohorts, with {level} intervals from Student's t.")
    if "bootstrap" in used:
        subject = "Without replicates, intervals" if "t" in used else "Intervals"
        sentences.append(
            f"{subject} ({level}) come from {plan['draws']:,} resamples of the insects. Each limit is the further of "
            "the studentised bootstrap's and the expanded percentile."
        )
    if "wilson" in used:
        sentences.append("Preadult survival has Wilson's limits.")
    return [*sentences, *comparison_methods(outcome), parts.software(outcome)]


def _every_group(groups: list[View]) -> Table:
    rows = []
    for view in groups[:MAX_LISTED]:
        for at in temperatures_of(view):
            cells = [value_cell(view, name, at) for name in _HEADLINE]
            rows.append([view.label + place(at), *cells])
    return Table("Every group", ["Group", *(MAIN[name] for name in _HEADLINE)], rows)


def _groups_compared(overall: View, groups: list[View]) -> list[Block]:
    return [
        *survivorship_figure(groups, "life_table", "age", "lx", number=1),
        *tests_table(overall),
        *difference_tables(overall, names_of(overall), unfolded=_HEADLINE),
    ]


def life_document(outcome: Outcome) -> Document:
    overall, groups = views(outcome)
    many = are_many(groups)
    in_full = [] if many else groups
    body = [
        Part("Against temperature", of_all=[] if many else trend_figure(groups)),
        Part(COMPARED, of_all=_groups_compared(overall, in_full), headline=True),
        Part("Tables", _details, [_every_group(groups)] if many else []),
    ]
    lead = [Paragraph(_convention(outcome))]
    report = Report(
        "Life table", _methods(outcome), lead, answer=_result, parts=body, heading="Results", long_answer=True
    )
    return laid_out(report, overall, groups)
