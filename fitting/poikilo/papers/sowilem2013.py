"""Sowilem, Kamal & Khater 2013: the life table of a Saudi Aedes aegypti. Only summaries are printed."""

from functools import partial

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.inference.significance import compare_means
from poikilo.papers.exhibits import Advice, Comparison, Entry, Listing, Panel, PaperPart, Plot, Series
from poikilo.papers.printed import Pages, Printed, Rounded, propagate
from poikilo.papers.suleman1979 import generation
from poikilo.papers.verdicts import DIFFERS, Working, along, as_observed, checks, matching, tally

TITLE = "Sowilem et al. 2013: life table of a Saudi Aedes aegypti"

_ROWS = {
    "male emergence time": "Median emergence time E50 for ♂ in days",
    "female emergence time": "Median emergence time E50 for ♀ in days",
    "male development velocity": "Development velocity, (V) for ♂",
    "female development velocity": "Development velocity, (V) for ♀",
    "male life expectancy": "Male life expectancy at emergence in days",
    "female life expectancy": "Female life expectancy at emergence in days",
    "P/I": "1st Larvae to Pupae, P/I",
    "A/P": "Pupae to Adults, A/P",
    "A/I": "1st Larvae to Adults A/I",
    "R0": "Net reproductive rate (R_o)",
    "rm": "Intrinsic rate of increase (r_m)",
    "G": "Mean generation time (G)",
    "B": "Birth rate (B)",
    "D": "Death rate (D)",
    "rm/B": "r_m/B",
    "B/D": "B/D",
}
# H50, P50 and E50 are not among these, since they come from probit regressions.
_OBSERVED = [
    "Gonotrophic cycle (in days)",
    "Female fecundity (egg productivity)",
    "Incubation period in days",
    "Hatchability %",
    _ROWS["P/I"],
    _ROWS["A/P"],
    _ROWS["A/I"],
    "Sex ratio of emerged adults",
]
_COUNTS = "the daily counts of each replicate"
_REPLICATES = "each replicate's own values, since a mean of ratios or products does not follow from the means"
_SEXES = ("male", "female")


def _value(table: Printed, name: str, column: str = "mean") -> Rounded:
    return table.where(quantity=_ROWS[name])[column][0]


def _table1(table: Printed) -> Comparison:
    value = partial(_value, table)
    workings = {
        ("A/I", "mean"): Working(propagate(np.multiply, value("P/I"), value("A/P")), "P/I × A/P.", _REPLICATES),
        ("G", "mean"): Working(generation(value("R0"), value("rm")), "ln(R0)/rm.", _REPLICATES),
        ("D", "mean"): Working(propagate(np.subtract, value("B"), value("rm")), "B − rm."),
        ("rm/B", "mean"): Working(propagate(np.divide, value("rm"), value("B")), lacks=_REPLICATES),
        ("B/D", "mean"): Working(propagate(np.divide, value("B"), value("D")), lacks=_REPLICATES),
    }
    # The ends of a range are single replicates, so a monotonic relation holds for them exactly.
    for end, other in (("min", "max"), ("max", "min")):
        workings["B/D", end] = Working(propagate(lambda ratio: 1 / (1 - ratio), value("rm/B", end)), "1/(1 − rm/B).")
        for sex in _SEXES:
            velocity = propagate(np.reciprocal, value(f"{sex} emergence time", other))
            workings[f"{sex} development velocity", end] = Working(velocity, "1/E50.")
    for sex in _SEXES:
        time = value(f"{sex} emergence time")
        sd = value(f"{sex} emergence time", "sd")
        workings[f"{sex} development velocity", "mean"] = Working(
            propagate(lambda mean, spread: (1 + (spread / mean) ** 2) / mean, time, sd),
            f"(1 + CV²)/E50, the mean of 1/E50 to second order; 1/mean alone is {1 / float(time):.3f}.",
            _REPLICATES,
        )
    cells = table.cells(table.labels("quantity"), ["mean", "sd", "min", "max"])
    by_printed_row = {(_ROWS[name], column): working for (name, column), working in workings.items()}
    judged = as_observed(checks(cells, by_printed_row, _COUNTS), _OBSERVED)
    return Comparison(
        "Table 1", "Life table statistics", judged, "Each recomputation is from other rows of this table."
    )


def _anova(n: float, male: Array, female: Array) -> list[float]:
    """Compute F and P, from each sex's mean and SD."""
    mean, sd = np.column_stack([male, female])
    test = compare_means(np.full(2, n), mean, sd)
    return [test.f, test.p] if test else [np.nan, np.nan]


def _tests(pages: Pages, table: Printed) -> Comparison:
    text = pages.text("sowilem2013", "sexes")
    workings: dict[tuple[str, str], Working] = {}
    for (name,), _ in text.groups("row"):
        n = float(text.entry(name, "df")) + 1
        male = table.where(quantity=_ROWS[f"male {name}"]).across(["mean", "sd"])[0]
        female = table.where(quantity=_ROWS[f"female {name}"]).across(["mean", "sd"])[0]
        f, p = _anova(n + 1, male.value, female.value)
        remark = f"With {n + 1:g} replicates, F = {f:.2f} and P = {p:.2g}."
        workings |= along(name, ["F", "P"], propagate(partial(_anova, n), male, female), remark)
    judged = checks(text.entries() + pages.text("sowilem2013", "sex ratio").entries(), workings, _COUNTS)
    return Comparison(
        "Text",
        "Males against females",
        as_observed(judged, ["df"]),  # which only counts the replicates
        "One-way ANOVA from Table 1's means and SDs, with df + 1 replicates of each sex.",
    )


def _lifespans(pages: Pages, table: Printed) -> Listing:
    df = float(pages.text("sowilem2013", "sexes").entry("life expectancy", "df"))
    rows: list[list[Entry]] = []
    for sex in _SEXES:
        mean = float(_value(table, f"{sex} life expectancy"))
        sd = float(_value(table, f"{sex} life expectancy", "sd"))
        se = sd / np.sqrt(df + 1)
        rows.append([sex, Estimate.by_t(mean, se, df, 0.95)])
    note = "Table 1 gives the number of replicates for these rows only, so the others get no interval."
    return Listing("Life expectancy, with 95% intervals", ["Sex", "Days"], rows, note)


def _side(value: float, low: float, high: float) -> str:
    if value < low:
        return "below"
    if value > high:
        return "above"
    return "within"


def _other_strains(pages: Pages, table: Printed) -> PaperPart:
    rows: list[list[Entry]] = []
    panels = []
    for (label,), quoted in pages.text("sowilem2013", "other strains").groups("row"):
        name, place = label.split(", ")
        saudi = table.where(quantity=_ROWS[name])
        lowest, mean, highest = saudi.across(["min", "mean", "max"]).value[0]
        low, high = quoted.values("value")
        quoted_range = " to ".join(dict.fromkeys(quoted.labels("value")))
        rows.append([label, quoted_range, saudi.labels("mean")[0], _side(mean, low, high)])
        middles = np.array([mean, (low + high) / 2])
        ends = (np.array([lowest, low]), np.array([highest, high]))
        ranges = Series("points", "", np.arange(2), middles, ends=ends)
        panels.append(Panel(name, [ranges], categories=["Saudi Arabia", place]))
    note = "The quoted values are from other studies, under other conditions and with no errors, so there is no test."
    caption = "The Saudi mean and range of replicates, beside each quoted range and its middle."
    return PaperPart(
        "Other strains",
        [
            Listing("Strains that the paper quotes", ["Statistic", "Quoted", "Saudi mean", "Which is"], rows, note),
            Plot("strains", caption, "Strain", "Value", panels, columns=3),
        ],
    )


def _advice(table: Printed, table1: Comparison, tests: Comparison) -> list[Advice]:
    tried = [one for one in table1.checks if not np.isnan(one.computed)]
    contradicted = tally(tried)[DIFFERS]
    relations = (
        f"Of the relations among the values of Table 1, {matching(tried)} hold within rounding "
        f"and {contradicted} are contradicted. "
        "That shows consistency only: with no daily counts, nothing can be refitted."
    )
    survival = float(_value(table, "A/I"))
    convention = (
        f"The paper's equation for rm leaves out immature survival ({survival:g} from larva to adult), "
        "which its R0 includes. "
        "That raises rm, so compare it only with one from a life table under the convention 'sowilem'."
    )
    sexes = (
        f"{matching(tests.of('F'))} F statistics between the sexes follow from Table 1 "
        "with the printed degrees of freedom."
    )
    return [("warning" if contradicted else "ok", relations), ("warning", convention), ("note", sexes)]


def parts(pages: Pages) -> list[PaperPart]:
    table = pages.table("sowilem2013_table1")
    table1 = _table1(table)
    tests = _tests(pages, table)
    figures = f"Fig. 1 is a map. Figs. 2 and 3 cannot be redrawn without {_COUNTS}."
    life_table = PaperPart(
        "Life table",
        [table1, _lifespans(pages, table), tests, figures],
        _advice(table, table1, tests),
        [table1.as_parameters("A match shows only that its rows agree with each other.")],
    )
    return [life_table, _other_strains(pages, table)]
