"""The table of what to quote, the summary's further tables, and its methods."""

import math
from typing import Any

from poikilo.analysis.outcome import Outcome
from poikilo.curves.informed.description import DEGREE_DAY
from poikilo.curves.informed.fitted import INFORMED
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.models.curve import CURVES
from poikilo.report.common.view import View
from poikilo.report.formats.document import Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, rounded, with_error, with_interval
from poikilo.report.summary.sentences import DECIMALS, prior_share

_QUOTED = {
    (INFORMED, "t_opt"): "Optimum temperature",
    (INFORMED, "r_max"): "Peak rate",
    (INFORMED, "q10"): "Q10",
    (DEGREE_DAY, "t_base"): "Base temperature",
    (DEGREE_DAY, "degree_days"): "Degree-days",
    (VIABILITY, "viable_min"): "Coldest viable",
    (VIABILITY, "half_min"): "Survival halved by cold",
    (VIABILITY, "half_max"): "Survival halved by heat",
    (VIABILITY, "viable_max"): "Warmest viable",
}


def _remarks(row: Any) -> str:
    """The share from the prior has a column of its own."""
    return flag_words(row.flags.replace("prior-driven", ""))


def _line(name: str, row: Any, share: float, remarks: str) -> list[str]:
    most = DECIMALS if row.unit == "°C" else None
    estimate, _, interval = rounded(row.estimate, row.se, row.lower, row.upper, most)
    return [name, estimate, interval, row.unit, "" if math.isnan(share) else f"{share:.0%}", remarks]


def quote_table(view: View) -> Table:
    rows = []
    for (model, quantity), name in _QUOTED.items():
        row = view.get(model, quantity)
        if row is None or (quantity.startswith("half") and math.isnan(row.estimate)):
            continue
        remarks = _remarks(row)
        if model == DEGREE_DAY and not remarks:
            start, end = view.pick(DEGREE_DAY, ("t_from", "t_to"))
            remarks = f"for {start.estimate:g} to {end.estimate:g} °C"
        rows.append(_line(name, row, prior_share(view, quantity) if model == INFORMED else math.nan, remarks))
    for at in view.outcome.options["predict"]:
        if days := view.get(INFORMED, "time", at):
            rows.append(_line(f"Time at {at:g} °C", days, prior_share(view, "rate", at), _remarks(days)))
        if survival := view.get(VIABILITY, "survival", at):
            rows.append(_line(f"Survival at {at:g} °C", survival, math.nan, _remarks(survival)))
    note = "Viable means that survival is at least 5% of its peak."
    if view.fits.informed:
        note += " 'From the prior' is the share of what is known of a number that comes from other species' trials."
    header = ["Quantity", "Estimate", f"{view.level} interval", "Unit", "From the prior", "Remarks"]
    return Table("What to quote", header, rows, note)


def rate_table(view: View) -> Table:
    rows = []
    for at in view.temperatures(INFORMED, "rate"):
        seen, rate = view.get("observed", "rate", at), view.get(INFORMED, "rate", at)
        observed = NONE
        if seen is not None:
            observed = flag_words(seen.flags) or with_error(seen.estimate, seen.se)
        fitted = [with_interval(rate), with_interval(view.get(INFORMED, "time", at))]
        rows.append([f"{at:g}", observed, *fitted, f"{prior_share(view, 'rate', at):.0%}", _remarks(rate)])
    header = ["°C", "Observed rate ± SE", "Fitted rate (per day)", "Fitted days", "From the prior", "Remarks"]
    (fitted_as,) = view.table("summary_equation").itertuples()
    note = (
        f"In brackets: {view.level} intervals. The curve is {CURVES['flextpc'].formula}, with r_max "
        f"{fitted_as.r_max:.5g}, t_min {fitted_as.t_min:.5g}, t_max {fitted_as.t_max:.5g}, alpha {fitted_as.alpha:.5g} "
        f"and beta {fitted_as.beta:.5g}. Its thresholds only shape it: they are not thermal limits. Incubators scatter "
        f"about it by some {fitted_as.scatter:.0%}."
    )
    return Table("Observed and fitted (informed)", header, rows, note)


def survival_table(view: View) -> Table:
    rows = [
        [
            f"{at:g}",
            with_interval(view.get("observed", "survival", at)),
            with_interval(view.get(VIABILITY, "survival", at)),
        ]
        for at in view.temperatures(VIABILITY, "survival")
    ]
    return Table("Survival", ["°C", "Observed", "Fitted"], rows, f"In brackets: {view.level} intervals.")


def overview_table(groups: list[View]) -> Table:
    columns = {
        (INFORMED, "t_opt"): "Optimum (°C)",
        (DEGREE_DAY, "t_base"): "Base (°C)",
        (DEGREE_DAY, "degree_days"): "Degree-days",
        (VIABILITY, "viable_min"): "Coldest viable",
        (VIABILITY, "viable_max"): "Warmest viable",
    }
    rows = []
    for view in groups:
        optimum = view.get(INFORMED, "t_opt")
        remarks = f"optimum: {flag_words(optimum.flags)}" if optimum and optimum.flags else ""
        rows.append([view.label, *(with_interval(view.get(*key), DECIMALS) for key in columns), remarks])
    note = f"In brackets: {groups[0].level} intervals. summary.csv has every number."
    return Table("What to quote", ["Group", *columns.values(), "Remarks"], rows, note)


def summary_methods(outcome: Outcome) -> list[str]:
    sentences = []
    informed = next((fits.informed for fits in outcome.fits if fits.informed), None)
    if informed:
        sentences += [
            "Development rate was related to temperature by a Bayesian fit of the flexTPC curve (Cruz-Loya, Mordecai & "
            "Savage 2025), with errors on the log scale that allow for sampling, for scatter among incubators, and for "
            "one outlying temperature.",
            f"The prior on its shape and on that scatter was learned from {informed.prior.series} published series of "
            f"{informed.prior.species} insect and mite species, compiled by the Pawar laboratory and by Shocket et al. "
            "(2020). Temperatures with no development were left out of the curve.",
        ]
        through = "the curve itself," if "treatments" in outcome.tables else "the mean rates"
        sentences.append(
            f"Base temperature and degree-days are from the least-squares line through {through} over the range in "
            "which that curve is nearly straight, with errors from the same fit."
        )
        if outcome.tables["summary_equation"]["unusual"].any():
            sentences.append("Where the data contradicted that prior, a vague one took its place.")
    viabilities = [fits.viability for fits in outcome.fits if fits.viability]
    if any(viability.has_survival for viability in viabilities):
        sentences.append(
            "Survival was fitted as a plateau with two shoulders, allowing for scatter among incubators, and the "
            "viable range is where it exceeds 5% of its peak."
        )
    elif viabilities:
        sentences.append(
            "Each viable limit was placed between the last temperature with development and the first without."
        )
    plan = outcome.options["plan"]
    if sentences and plan["method"] != "none":
        sentences.append(f"These intervals ({percent(plan['level'])}) are central posterior intervals.")
    return sentences
