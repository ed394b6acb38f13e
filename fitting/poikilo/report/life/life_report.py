"""The report of `lifetable`."""

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.report.common import parts
from poikilo.report.common.view import MOST_DETAILED, MOST_LISTED, View, views
from poikilo.report.formats.document import Block, Document, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE, percent, plain
from poikilo.report.group_report import comparison_methods, difference_tables, survivorship_figure, tests_table
from poikilo.report.life.life_figures import schedule_figure, stage_figure, trend_figure
from poikilo.report.life.life_names import MAIN, is_schedule, names_of, place, temperatures_of
from poikilo.report.life.life_tables import cohorts_table, schedule_tables, statistics_tables, value_cell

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
    """One value, or '9 to 14' if groups or temperatures had their own."""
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
    """What was done to a schedule."""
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


def _methods(outcome: Outcome) -> str:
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
    return " ".join([*sentences, *comparison_methods(outcome), parts.software(outcome)])


def _every_group(groups: list[View]) -> Table:
    rows = []
    for view in groups[:MOST_LISTED]:
        for at in temperatures_of(view):
            cells = [value_cell(view, name, at) for name in _HEADLINE]
            rows.append([view.label + place(at), *cells])
    return Table("Every group", ["Group", *(MAIN[name] for name in _HEADLINE)], rows)


def _groups_compared(whole: View, groups: list[View]) -> list[Block]:
    return [
        *survivorship_figure(groups, "life_table", "age", "lx", number=1),
        *tests_table(whole),
        *difference_tables(whole, names_of(whole), unfolded=_HEADLINE),
    ]


def life_document(outcome: Outcome) -> Document:
    whole, groups = views(outcome)
    top = [*parts.verdicts(whole), Paragraph(_convention(outcome))]
    if len(groups) > MOST_DETAILED:
        body = [
            Section("Results", [*top, *parts.verdict_tally(outcome)], headline=True),
            Section("Tables", [_every_group(groups)]),
            Section("Groups compared", _groups_compared(whole, [])),
        ]
    else:
        body = [
            Section("Results", [*top, *parts.for_each(groups, _result)], headline=True),
            Section("Against temperature", trend_figure(groups)),
            Section("Groups compared", _groups_compared(whole, groups), headline=True),
            Section("Tables", parts.for_each(groups, _details)),
        ]
    return parts.document("Life table", outcome, body, _methods(outcome))
