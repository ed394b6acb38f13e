"""The pooled fit, which leads the report where there is one."""

import math
from dataclasses import replace
from typing import Any

from poikilo.analysis.outcome import Outcome, families, family_group
from poikilo.core.messages import listing
from poikilo.curves.pooling.fitted import POOLED
from poikilo.report.common import parts
from poikilo.report.common.view import MOST_LISTED, View
from poikilo.report.curves.sentences import DECIMALS, stated
from poikilo.report.formats.document import Block, Heading, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, rounded, with_interval
from poikilo.report.groups import pool_figures
from poikilo.trials.pooling import COMPARED

MOST_IN_TERMINAL = 60  # groups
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
    """'0.8 °C (0.3 to 1.4)', or for the level '10% (6 to 17%)'."""
    factor, unit = (100 * sign, "%") if trait == "level" else (sign, " °C")
    lower, upper = (factor * limit for limit in (row.lower, row.upper)[::sign])
    number, _, interval = rounded(factor * row.estimate, math.nan, lower, upper, most)
    return f"{number}{unit}" if interval == NONE else f"{number}{unit} ({interval}{unit * (trait == 'level')})"


def _typical(view: View) -> str:
    optimum, base, total = view.pick(POOLED, ("t_opt", "t_base", "degree_days"))
    text = f"The typical group develops fastest at {stated(optimum, '°C', view.level)}"
    if "extrapolated" in optimum.flags:
        text += ", which is beyond the tested temperatures and rests on other species"
    elif "prior-driven" in optimum.flags:
        text += ", which rests more on other species than on these data"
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

    rows = [cells("Typical", among), *(cells(view.label, view) for view in groups[:MOST_LISTED])]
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
        found = [among.get(POOLED, f"{trait}_{column}") for column in columns]
        rows.append([words.capitalize(), *(_amount(row, trait) if row else NONE for row in found)])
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
                :MOST_LISTED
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
        pool_figures.forest_figure(among, groups, number),
        *pool_figures.covariate_figure(among, groups, number),
        pool_figures.curves_figure(among, groups, number),
        _among_table(among),
        *(replace(table, folded=table.folded or len(groups) > MOST_IN_TERMINAL) for table in tables),
    ]


def pooled_blocks(whole: View, groups: list[View]) -> list[Block]:
    """Give the pooled fit of each family, and the groups' cautions that bear on it. There are none without a pool."""
    blocks: list[Block] = []
    for number, members in enumerate(families(whole.outcome.by, whole.outcome.groups)):
        if own := [groups[i] for i in members if groups[i].fits.pooled]:
            blocks += _family(whole.of(family_group(number)), own, number + 1)
    return blocks and blocks + parts.verdict_tally(whole.outcome, parts.LEADING)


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
