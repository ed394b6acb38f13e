"""A new strain tested against a known one, whose curve is then updated to the new rates."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import listing, p_value
from poikilo.curves.descriptions import EnsembleSummary, Estimates
from poikilo.curves.fitted import CHANGES, UPDATED, UpdatedCurve
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.updating import Update
from poikilo.curves.known_strain import Reference
from poikilo.inference.intervals import IntervalPlan

BORROWED = 0.8  # the data left more than this share of the prior's width
NEAR = 2.0  # °C. Further from the new temperatures, a curve moves only because its shape is assumed.
MARGIN = 3.0  # °C drawn beyond the tested range


def _changes(update: Update) -> Estimates:
    draws = update.changes
    lower, upper = percentiles(draws, update.plan.level)
    return Estimate(np.median(draws, axis=0), draws.std(axis=0, ddof=1), lower, upper).named(CHANGES)


def _near(temperature: Array | float, tested: Array) -> Array:
    return np.logical_and(temperature >= tested[0] - NEAR, temperature <= tested[-1] + NEAR)


class UpdatedSummary(EnsembleSummary):
    def __init__(self, model: UpdatedCurve) -> None:
        self.update = model.ensemble
        points = self.update.reference.fits[0].points
        super().__init__(model.name, self.update, points, model.barren)
        self.prior = EnsembleSummary("reference", self.update.prior, points, model.barren)

    def flags_at(self, temperature: Array) -> list[str]:
        after, before = self.rates(temperature), self.prior.rates(temperature)
        with np.errstate(all="ignore"):
            narrowed = after.se / after.value < BORROWED * (before.se / before.value)
        informed = narrowed & _near(temperature, self.update.temperature)
        flags = super().flags_at(temperature)
        for i in np.flatnonzero(~informed):
            flags[i] = f"{flags[i]};borrowed".lstrip(";")
        return flags


def _record_what_moved(summary: UpdatedSummary, findings: Findings) -> None:
    update = summary.update
    before = _changes(update.prior) | summary.prior.traits
    after = _changes(update) | summary.traits
    # Where on the temperature axis each quantity lies. The others lie among the new temperatures.
    place = {name: after[name].value for name in ("t_min", "t_opt", "t_max")}
    place["r_max"] = place["breadth"] = place["t_opt"]
    borrowed = []
    for name, new in after.items():
        old = before[name]
        width_kept = new.se / old.se if 0 < old.se < np.inf and np.isfinite(new.se) else NAN
        informed = width_kept < BORROWED and _near(place.get(name, update.temperature[0]), update.temperature)
        findings.rows(
            "update",
            quantity=name,
            unit=new.unit,
            before=old.value,
            before_lower=old.lower,
            before_upper=old.upper,
            after=new.value,
            after_lower=new.lower,
            after_upper=new.upper,
            width_kept=width_kept,
            borrowed=not informed,
        )
        if not informed:
            borrowed.append(name)
            after[name] = new.flagged("borrowed")
    if borrowed:
        text = f"The new data say little about {listing(borrowed)}. These are still borrowed from the reference."
        findings.say("note", "borrowed", text)
    summary.record(after, findings)


def _record_test(model: UpdatedCurve, findings: Findings) -> None:
    p, ratio = model.ensemble.test()
    findings.add("reference", "ratio", replace(ratio, unit="times the reference"))
    findings.add("reference", "p_same_curve", p)
    text = (
        f"The new rates are {ratio.value:.2f} times those of {model.reference_name} ({ratio.lower:.2f} to "
        f"{ratio.upper:.2f})."
    )
    if p < 0.05 or not ratio.lower <= 1 <= ratio.upper:
        text += f" For one and the same curve, {p_value(p)}."
        if not model.ensemble.contradicts_prior:
            text += " Use the updated curve."
        findings.say("warning", "reference", text)
    else:
        text += (
            f" These data cannot tell the two strains apart ({p_value(p)}), which does not show that they are alike."
        )
        findings.say("note", "reference", text)


def _judge(update: Update, has_zeros: bool, findings: Findings) -> None:
    low, high = update.reference.span
    outside = update.temperature[(update.temperature < low) | (update.temperature > high)]
    if len(outside):
        text = (
            f"The reference was not measured as far as {listing(outside)} °C, so the comparison there rests on its "
            "formula."
        )
        findings.say("warning", "reference-range", text)
    if has_zeros:
        text = "Rates of zero cannot be set against the reference as ratios, and were left out of the update."
        findings.say("warning", "reference-zeros", text)
    if update.contradicts_prior:
        text = (
            "The new rates lie further from the reference than strains are assumed to vary. Do not trust the updated "
            "curve: check stage and units, or raise --strain-variation."
        )
        findings.say("warning", "reference-unsuited", text)


def _record_curves(summary: UpdatedSummary, asked: Array, findings: Findings) -> None:
    low, high = summary.span
    grid = np.arange(np.floor(low) - MARGIN, np.ceil(high) + MARGIN + 0.25, 0.5)
    summary.record_rates(asked, grid, findings)
    reference = summary.update.reference
    low, high = reference.span
    findings.rows(
        "curves",
        temperature=grid,
        model="reference",
        quantity="rate",
        estimate=reference.central(grid)[0],
        flags=np.where((grid < low) | (grid > high), "extrapolated", ""),
    )


def record_reference(
    reference: Reference, points: Points, barren: Array, plan: IntervalPlan, asked: Array, findings: Findings
) -> None:
    positive = points.only(points.rate > 0)
    if not len(positive.rate):
        text = "Not fitted. There is no positive rate to compare with the reference."
        findings.say("warning", "not-fitted", text, UPDATED)
        return
    model = UpdatedCurve(
        reference=reference.curve,
        reference_name=reference.name,
        variation=reference.variation,
        points=positive,
        plan=plan,
        no_development=tuple(np.union1d(barren, np.setdiff1d(points.tested, positive.tested)).tolist()),
        shape=reference.shape,
    )
    summary = UpdatedSummary(model)
    _record_test(model, findings)
    _judge(model.ensemble, len(positive.rate) < len(points.rate), findings)
    _record_what_moved(summary, findings)
    _record_curves(summary, asked, findings)
    findings.fits = replace(findings.fits, updated=model.without_draws())
