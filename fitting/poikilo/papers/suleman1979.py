"""Suleman & Reisen 1979: life tables of Culex quinquefasciatus. Only means over cohorts are printed."""

import numpy as np

from poikilo.core.estimate import Array, critical
from poikilo.demography.life_statistics import generation_time, lived
from poikilo.inference.significance import compare_means
from poikilo.papers.exhibits import Advice, Comparison, Entry, Listing, Panel, PaperPart, Plot, Probability, Series
from poikilo.papers.printed import Pages, Printed, Rounded, exact, propagate
from poikilo.papers.verdicts import DIFFERS, Working, as_observed, checks, tally

TITLE = "Suleman & Reisen 1979: life tables of Culex quinquefasciatus"

HOME = "Peshawar"
_COUNTS = "the daily counts of survivors and eggs"
_COHORTS = "each cohort's own values, since a mean of ratios is not a ratio of means"


def generation(r0: Rounded, rm: Rounded) -> Rounded:
    return propagate(lambda net, rate: generation_time(net, rate, np.array(np.nan)), r0, rm)


def _mean(table: Printed, strain: str, quantity: str, column: str = "mean") -> Rounded:
    return table.where(strain=strain, quantity=quantity)[column][0]


def _table1(table: Printed) -> Comparison:
    quantities = table.labels("quantity")
    strains = table.labels("strain")
    cells = table.column_cells("mean", quantities, strains)
    cells += table.column_cells("ci95_half_width", [f"{name}, ± 95%" for name in quantities], strains)
    cells.sort(key=lambda cell: quantities.index(cell.row.split(",")[0]))
    workings = {}
    for strain in dict.fromkeys(strains):
        time = generation(_mean(table, strain, "R0"), _mean(table, strain, "rm"))
        if strain == HOME:
            working = Working(time, lacks=_COHORTS)
        else:
            ratio = float(_mean(table, strain, "generation time")) / float(time)
            working = Working(time, f"The printed time is {ratio:.3f} times this. R0 and rm assume different a.")
        workings["generation time", strain] = working
    note = "Generation time is tried as ln(R0)/rm, the paper's definition, from the same column."
    return Comparison("Table 1", "Life table statistics of five strains", checks(cells, workings, _COUNTS), note)


def _side(difference: float, half_widths: float) -> str:
    """Say where one interval lies against another, given the sum of their half-widths."""
    if abs(difference) <= half_widths:
        return "overlaps"
    return "higher" if difference > 0 else "lower"


def _overlaps(table: Printed) -> Listing:
    strains = list(dict.fromkeys(table.labels("strain")))  # the home strain is first
    rows: list[list[Entry]] = []
    for (quantity,), own in table.groups("quantity"):
        mean = own.values("mean")
        half_width = own.values("ci95_half_width")
        if not np.isnan(half_width).any():
            sides = [_side(mean[i] - mean[0], half_width[i] + half_width[0]) for i in range(1, len(mean))]
            rows.append([quantity, *sides])
    return Listing(
        f"Each strain's 95% interval against that of {HOME}",
        ["Statistic", *strains[1:]],
        rows,
        "Overlap does not show that two strains are alike. The other strains' numbers of cohorts are not printed, so "
        "there is no test. Conditions differed, and so did the a and D behind rm.",
    )


def _strain_plot(table: Printed) -> Plot:
    panels = []
    for (quantity,), own in table.groups("quantity"):
        mean = own.values("mean")
        half_width = np.nan_to_num(own.values("ci95_half_width"))
        points = Series("points", "", np.arange(len(mean)), mean, ends=(mean - half_width, mean + half_width))
        panels.append(Panel(quantity, [points], categories=own.labels("strain")))
    caption = "Table 1, with the 95% intervals that it prints. Times are in days, and rm is per day."
    return Plot("strains", caption, "Strain", "Mean", panels, columns=3)


def _ranking_advice(table1: Comparison) -> Advice:
    home = table1.at("generation time", HOME)
    others = [one for one in table1.checks if one.row == "generation time" and one.quantity != HOME]
    ratios = [one.published / one.computed for one in others]
    return (
        "warning",
        "Do not rank the strains of Table 1 by rm or generation time, which rest on different assumptions. "
        f"For {HOME}, ln(R0)/rm is {home.computed:.1f} days against a printed {home.digits}. "
        f"Of the other {len(others)} strains, {tally(others)[DIFFERS]} differ: "
        f"their printed times are {min(ratios):.1f} to {max(ratios):.1f} times ln(R0)/rm.",
    )


def _strains(pages: Pages) -> PaperPart:
    table = pages.table("suleman1979_table1")
    rows = pages.table("suleman1979_table1_conditions").digits.to_numpy().tolist()
    conditions = Listing("Table 1: conditions, as printed", ["Strain", "°C", "Humidity (%)"], rows)
    table1 = _table1(table)
    return PaperPart(
        "Five strains",
        [conditions, table1, _overlaps(table), _strain_plot(table)],
        [_ranking_advice(table1)],
        [table1.as_parameters("Only generation time can be tried, against R0 and rm.")],
    )


def _relations(table: Printed, text: Printed, a: float) -> Comparison:
    def mean(row: str) -> Rounded:
        return text.entry(row, "mean")

    rm = _mean(table, HOME, "rm")
    time = generation(mean("R0 (a = 1)"), mean("rm (a = 1, D = 0)"))
    hatch = propagate(lambda hatched, laid: 100 * hatched / laid, mean("eggs hatched"), mean("eggs laid"))
    workings = {
        ("generation time (a = 1, D = 0)", "mean"): Working(time, "ln(R0)/rm.", lacks=_COHORTS),
        ("death rate", "mean"): Working(propagate(np.subtract, mean("birth rate"), rm), "b − rm."),
        ("rm/b", "mean"): Working(propagate(np.divide, rm, mean("birth rate")), lacks=_COHORTS),
        ("hatch percent", "mean"): Working(hatch, lacks=_COHORTS),
    }
    for column in ("mean", "ci95_half_width"):
        r0 = _mean(table, HOME, "R0", column)
        workings["R0 (a = 1)", column] = Working(propagate(np.divide, r0, exact(a)), "R0/a.")
    judged = as_observed(checks(text.entries(), workings, _COUNTS), ["eggs laid", "eggs hatched", "hatch percent"])
    return Comparison("Text", f"Further statistics of the {HOME} strain", judged)


def _birth_rates(life_expectancy: float, rm: float, days: float, printed: float) -> tuple[Listing, Advice]:
    """Work out the birth rate under two very different survival curves, since the paper's is only drawn.

    Both have the printed life expectancy.
    """
    age = np.arange(1.0, 3000)  # until constant mortality has left nobody
    curves = {
        "constant mortality": np.exp(-(age - 1) / life_expectancy),
        "all die at one age": np.clip(life_expectancy + 1.5 - age, 0, 1),
    }

    def birth_rate(lx: Array, delay: float) -> float:
        return float(np.log1p(1 / (lived(lx) @ np.exp(-rm * (age + delay + 1)))))

    by_formula = [birth_rate(lx, 0) for lx in curves.values()]
    delayed = [birth_rate(lx, days) for lx in curves.values()]
    listing = Listing(
        "The birth rate under two assumed survival curves",
        ["Survival", "By the printed formula", "With D added to each age"],
        list(zip(curves, by_formula, delayed, strict=True)),
        "An illustration and not a recomputation, so it has no verdict.",
    )
    text = (
        f"Do not compare the birth rate of {printed:g} a day with one from the paper's formula. "
        "With the printed rm and life expectancy, two assumed survival curves give "
        f"{min(by_formula):.2f} and {max(by_formula):.2f} by that formula, "
        f"and {min(delayed):.2f} and {max(delayed):.2f} if D is added to each age. "
        "The death rate, b − rm, shares the doubt."
    )
    return listing, ("warning", text)


def _sexes(table: Printed, cohorts: float) -> Listing:
    quantities = ["female life expectancy", "male life expectancy"]
    mean = np.array([float(_mean(table, HOME, name)) for name in quantities])
    half_width = np.array([float(_mean(table, HOME, name, "ci95_half_width")) for name in quantities])
    sd = half_width / critical(cohorts - 1, 0.95) * np.sqrt(cohorts)
    test = compare_means(np.full(2, cohorts), mean, sd)
    return Listing(
        "Do females outlive males?",
        ["Difference (days)", "± 95%", "P"],
        [[test.difference[0, 1], test.margin[0, 1], Probability(test.p)]] if test else [],
        "SDs are recovered from the printed intervals. The sexes shared cages, but their pairing is not printed.",
    )


def _peshawar(pages: Pages) -> PaperPart:
    table = pages.table("suleman1979_table1")
    text = pages.text("suleman1979", "life table")
    constants = pages.text("suleman1979", "constants")
    a = float(constants.entry(HOME, "a"))
    days = float(constants.entry(HOME, "D"))
    cohorts = float(constants.entry(HOME, "cohorts"))
    births, birth_advice = _birth_rates(
        life_expectancy=float(_mean(table, HOME, "female life expectancy")),
        rm=float(_mean(table, HOME, "rm")),
        days=days,
        printed=float(text.entry("birth rate", "mean")),
    )
    regressions = checks(pages.text("suleman1979", "regressions").entries(), {}, _COUNTS)
    assumptions = (
        f"R0 and rm assume that {a:.0%} of the young reach adulthood, and rm that D is {days:g} days. "
        f"They come from {cohorts:g} cohorts whose daily counts are not printed, so neither can be recomputed."
    )
    return PaperPart(
        f"The {HOME} strain",
        [
            _relations(table, text, a),
            births,
            _sexes(table, cohorts),
            Comparison("Text", "Regressions on age", regressions),
            f"Figs. 1 and 2 cannot be redrawn without {_COUNTS}.",
        ],
        [birth_advice, ("note", assumptions)],
    )


def parts(pages: Pages) -> list[PaperPart]:
    return [_strains(pages), _peshawar(pages)]
