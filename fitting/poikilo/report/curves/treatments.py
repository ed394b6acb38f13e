"""The treatments beside what summation gives them, the free rates, and the methods."""

import math

from poikilo.analysis.outcome import Outcome
from poikilo.report.common.view import View
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE, plain, with_error, with_interval
from poikilo.trials.regimes.names import FREE_RATES, SUMMATION


def _days(rate: float) -> str:
    if math.isnan(rate):
        return NONE
    return f"{1 / rate:,.{2 if rate > 0.1 else 1}f}" if rate > 0 else "never"


def treatment_table(view: View) -> list[Block]:
    """Tabulate each treatment's days beside those that the curve gives it."""
    table = view.table("treatments")
    if not len(table):
        return []
    rows = []
    for row in table.itertuples():
        took = with_error(1 / row.rate, row.se / row.rate**2) if row.rate > 0 else "too few finished"
        rows.append(
            {
                "Treatment": row.treatment,
                "Mean °C": f"{row.mean_temperature:.1f}",
                "n": NONE if math.isnan(row.n) else f"{row.n:,.0f}",
                "Survival": NONE if math.isnan(row.survival) else f"{row.survival:.0%}",
                "Days ± SE": took,
                "Days by summation": _days(row.summed_rate),
                "Days at the mean °C": _days(row.rate_at_mean) if row.changing else "",
            }
        )
    header = [name for name in rows[0] if any(row[name] != NONE for row in rows)]
    note = "Days include any first spell."
    if model := table["model"].iloc[0]:
        note += (
            f" The last two columns are from the {model} curve: summed over the treatment, and as if the temperature "
            "had stayed at its mean."
        )
    return [Table("The treatments", header, [[row[name] for name in header] for row in rows], note)]


def free_rate_table(view: View) -> list[Block]:
    """Tabulate the free rates of a trial of transfers."""
    temperatures = view.temperatures(FREE_RATES, "rate")
    if not temperatures:
        return []
    rows = [[f"{at:g}", with_interval(view.get(FREE_RATES, "rate", at))] for at in temperatures]
    note = (
        f"No curve is assumed. In brackets: {view.level} intervals, which allow for a scatter of "
        f"{view.get(FREE_RATES, 'scatter').estimate:.0%} among treatments. They are wide where insects did little of "
        "their development."
    )
    if sigma := view.get(FREE_RATES, "sigma"):
        note += (
            f" The age at completion is log-normal, with a mean of 1 and sigma {plain(sigma.estimate, 3)}; the "
            f"log-likelihood is {view.get(FREE_RATES, 'loglik').estimate:.2f}."
        )
    return [Table("A free rate at each temperature", ["°C", "Rate (per day)"], rows, note)]


def summation_methods(outcome: Outcome) -> list[str]:
    """Write the sentences of the methods on changing temperatures, if there were any."""
    if "treatments" not in outcome.tables:
        return []
    sentences = [
        "Where temperatures changed, rates were summed within the fit: a treatment's rate was modelled as the mean of "
        "the curve over the temperatures that its typical insect met, and treatments were the independent units."
    ]
    if any(fits.times for fits in outcome.fits):
        sentences.append(
            "Each insect's record was expressed as a developmental age (its summed rate), and each treatment's "
            f"{outcome.options['records']['summary']} age was estimated from those, by maximum likelihood where they "
            "were censored."
        )
    if any(fits.viability for fits in outcome.fits):
        sentences.append("Only constant temperatures were used for survival and the viable range.")
    if (outcome.tables["estimates"]["model"] == SUMMATION).any():
        sentences.append(
            "An effect beyond summation was tested by predicting the changing treatments from a Bayesian curve through "
            "the constant ones."
        )
    return sentences
