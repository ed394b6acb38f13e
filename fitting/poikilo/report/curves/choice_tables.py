"""Tables on choices: among models, among interval methods, and between a strain and its reference."""

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.curves.fitted import UpdatedCurve
from poikilo.curves.fitting.updating import SPREADS
from poikilo.inference.model_choice import PARAMETER_EFFECT, SCATTER_LOG_SD, USUAL_SCATTER
from poikilo.report.common.view import View
from poikilo.report.curves.curve_tables import trait_names
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE, plain, rounded

_CHANGES = {"level": "Level", "tilt": "Tilt", "shift": "Shift along the temperature axis"}


def _ranked_table(ranked: pd.DataFrame) -> Table:
    gaps = {"delta_aicc": "ΔAICc"}
    note = "All share one likelihood, of the temperatures' mean rates."
    if "delta_score" in ranked:  # without it, this is an older saved fit, which was ranked by AICc
        gaps = {"delta_score": "ΔScore", **gaps}
        note = (
            "The weights come from the score, which weighs each curve's misfit against the sampling error and the "
            "usual scatter among incubators. AICc is for comparison: on few temperatures it favours simple curves "
            "however badly they fit, and it needs three more temperatures than parameters."
        )
    rows = []
    for row in ranked.to_dict("records"):
        differences = [NONE if np.isnan(row[column]) else f"{row[column]:.1f}" for column in gaps]
        rows.append(
            [row["model"], plain(row["parameters"]), plain(row["rss"], 4), *differences, f"{row['weight']:.3f}"]
        )
    return Table("Models ranked", ["Model", "Parameters", "RSS", *gaps.values(), "Weight"], rows, note)


def ranking_tables(view: View) -> list[Block]:
    table = view.table("ranking")
    if table.empty:
        return []
    blocks: list[Block] = []
    ranked = table[table["reason"] == ""]
    if len(ranked):
        blocks.append(_ranked_table(ranked))
    reasons = table[table["reason"] != ""].groupby("reason", sort=False)["model"].agg(", ".join)
    if len(reasons):
        blocks.append(Table("Models not ranked", ["Models", "Why"], [[models, why] for why, models in reasons.items()]))
    return blocks


def methods_table(view: View) -> list[Block]:
    table = view.table("interval_methods")
    if table.empty:
        return []
    rows = [
        [
            model,
            NONE if np.isnan(at) else f"{at:g}",
            quantity,
            *(rounded(r.estimate, np.nan, r.lower, r.upper)[2] for r in own.itertuples()),
        ]
        for (model, at, quantity), own in table.groupby(["model", "temperature", "quantity"], sort=False, dropna=False)
    ]
    return [
        Table(f"{view.level} intervals by each method", ["Model", "°C", "Quantity", *table["method"].unique()], rows)
    ]


def update_table(view: View, updated: UpdatedCurve) -> Table:
    def text(estimate: float, lower: float, upper: float) -> str:
        value, _, interval = rounded(estimate, np.nan, lower, upper)
        return f"{value} ({interval})"

    names = _CHANGES | trait_names([view], updated.name)
    rows = [
        [
            names[r.quantity],
            r.unit,
            text(r.before, r.before_lower, r.before_upper),
            text(r.after, r.after_lower, r.after_upper),
            "still borrowed" if r.borrowed else "informed by the new data",
        ]
        for r in view.table("update").itertuples()
    ]
    note = (
        f"'Before' is any strain like {updated.reference_name}. 'After' is this one. A quantity is borrowed if the "
        "new data narrowed it by less than a fifth, or if it lies more than 2 °C beyond the new temperatures."
    )
    return Table("What moved", ["Quantity", "Unit", "Before", "After", "Source"], rows, note)


def _how_ranked(ranking: pd.DataFrame) -> str:
    if "delta_score" not in ranking:
        return "Models were ranked by AICc and averaged with Akaike weights."
    return (
        "Models were ranked, and weighted in an average, by an approximate marginal likelihood of the temperatures' "
        "mean rates. The error was any known sampling error plus a scatter among incubators, with a lognormal prior "
        f"(median {USUAL_SCATTER:.1%} of the rate, SD {SCATTER_LOG_SD:g} on the log scale). Parameters had a "
        f"unit-information prior, widened by {PARAMETER_EFFECT:.0%} of the rate."
    )


def choice_methods(outcome: Outcome) -> list[str]:
    groups = outcome.fits
    sentences = []
    if any(fits.average for fits in groups):
        sentences.append(_how_ranked(outcome.tables["ranking"]))
        sentences.append("Each model gave its weight's share of the draws behind the average's intervals.")
    updated = next((fits.updated for fits in groups if fits.updated), None)
    if updated:
        level, tilt, shift = SPREADS * updated.variation
        sentences.append(
            f"Rates were compared with the curve of {updated.reference_name}, allowing for that curve's uncertainty "
            "and for its scatter among incubators. That curve was then updated to the new rates, with normal priors "
            f"for variation among strains (SD {level:.0%} in level, {tilt:.1%} per °C in tilt and {shift:.2g} °C in "
            "shift)."
        )
    return sentences
