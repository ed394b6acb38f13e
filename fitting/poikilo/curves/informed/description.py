"""The numbers that describe the informed curve, how much each owes to the prior, and how far to trust them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.curves.descriptions import EnsembleSummary, Estimates
from poikilo.curves.informed.degree_days import degree_day_lines
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.curves.informed.posterior import PARAMETERS
from poikilo.curves.next_trial import for_informed

DEGREE_DAY = "degree-day"
PRIOR_DRIVEN = 0.5  # a number that owes the prior more than this share is flagged
POOR_SCATTER = 0.25  # no series behind the prior scatters by over 0.17
LOWEST_BASE = -30.0  # °C: an interval that reaches below this says nothing of an insect
_LINE = {"t_base": "°C", "degree_days": "°C days"}


class InformedSummary(EnsembleSummary):
    def __init__(self, model: InformedCurve) -> None:
        super().__init__(model.name, model.ensemble, model.points, model.barren)
        self.posterior = model.ensemble

    @cached_property
    def _raw_traits(self) -> Estimates:
        """The optimum and the peak are parameters of this curve, so they need no search."""
        posterior = self.posterior
        return self.from_draws(posterior.centre.peak[0], lambda: posterior.peaks).named(
            {"t_opt": "°C", "r_max": "per day"}
        )

    @cached_property
    def prior_shares(self) -> dict[str, float]:
        draws = np.hstack([self.posterior.drawn.peak, self.q10_of(self.posterior.draws)])
        return dict(zip(("t_opt", "r_max", "q10"), self.posterior.prior_shares(draws).tolist(), strict=True))

    @cached_property
    def traits(self) -> Estimates:
        beyond = self.range_flags("t_opt", self._raw_traits["t_opt"].value)
        found = {name: trait.flagged(*beyond) for name, trait in self._raw_traits.items()} | {"q10": self.q10()}
        for name, share in self.prior_shares.items():
            if share > PRIOR_DRIVEN:
                found[name] = found[name].flagged("prior-driven")
        return found

    def prior_shares_at(self, temperature: Array) -> Array:
        return self.posterior.prior_shares(self.posterior.draws(temperature))

    def predicted(self, temperature: Array, rates: Estimate[Array]) -> Estimate[Array]:
        if not self.posterior.has_draws:
            return rates
        lower, upper = percentiles(self.posterior.new_rows(temperature), self.posterior.plan.level)
        return replace(rates, lower=np.minimum(lower, rates.lower), upper=np.maximum(upper, rates.upper))


def _record_prior_shares(summary: InformedSummary, asked: Array, findings: Findings) -> None:
    shares = summary.prior_shares
    findings.rows(
        "summary_prior", quantity=np.array(list(shares)), temperature=NAN, share=np.array(list(shares.values()))
    )
    findings.rows("summary_prior", quantity="rate", temperature=asked, share=summary.prior_shares_at(asked))


def _say_what_is_wild(summary: InformedSummary, findings: Findings) -> None:
    posterior, points = summary.posterior, summary.points
    fitted = points.summed(posterior.central(points.met)[0])
    for i in np.flatnonzero(posterior.wild):
        seen, expected = 1 / np.exp(posterior.rates.value[i]), 1 / fitted[i]
        text = (
            f"At {points.listed(slice(i, i + 1))} development took {seen:.3g} days, where the other {points.unit}s "
            f"lead one to expect {expected:.3g}. That point was given little weight: check it, and its incubator."
        )
        findings.say("warning", "wild-point", text, "informed")


def _judge(summary: InformedSummary, findings: Findings) -> None:
    posterior = summary.posterior
    _say_what_is_wild(summary, findings)
    if posterior.scatter > POOR_SCATTER:
        text = (
            f"The rates scatter by about {posterior.scatter:.0%} about the informed curve, far more than in most "
            "published trials. Look at the figure. If they are not rates of development, choose another --model."
        )
        findings.say("warning", "poor-fit", text, summary.model)
    if posterior.unusual:
        text = (
            "These rates are unlike those of the published insects, so that prior was set aside for a vague one, and "
            "the data decide. If that surprises you, check the temperatures and their unit."
        )
        findings.say("warning", "unusual-curve", text, summary.model)
    if advice := for_informed(posterior, summary.traits["t_opt"], summary.barren):
        findings.say("note", "optimum-unseen", advice, summary.model)


def line_estimates(summary: InformedSummary, estimate: Array, draws: Array) -> Estimates:
    """From rows of base temperature and degree-days."""
    if not np.isfinite(estimate).all():
        return {name: Estimate(NAN, unit=unit, flags=("not-fitted",)) for name, unit in _LINE.items()}
    line = summary.from_draws(estimate, lambda: draws).named(_LINE)
    nearly_flat = line["t_base"].lower < LOWEST_BASE
    for name, found in line.items():
        if found.open or nearly_flat:
            found = found.flagged("poorly-determined")
        line[name] = replace(found, method="" if np.isnan(found.lower) else summary.method)
    return line


def record_degree_days(summary: InformedSummary, findings: Findings) -> None:
    lines = degree_day_lines(summary.posterior)
    if lines is None:
        for name, unit in (_LINE | {"t_from": "°C", "t_to": "°C"}).items():
            findings.add(DEGREE_DAY, name, Estimate(NAN, unit=unit, flags=("not-fitted",)))
        return
    for name, found in line_estimates(summary, lines.estimate, lines.draws).items():
        findings.add(DEGREE_DAY, name, found)
    findings.add(DEGREE_DAY, "t_from", Estimate(lines.temperature[0], unit="°C"))
    findings.add(DEGREE_DAY, "t_to", Estimate(lines.temperature[-1], unit="°C"))


def record_informed(model: InformedCurve, asked: Array, grid: Array, findings: Findings) -> None:
    summary = InformedSummary(model)
    posterior = summary.posterior
    summary.record(summary.traits, findings)
    summary.record_rates(asked, grid, findings)
    _record_prior_shares(summary, asked, findings)
    equation = dict(zip(PARAMETERS, posterior.centre.parameters[0], strict=True))
    findings.rows("summary_equation", **equation, scatter=posterior.scatter, unusual=posterior.unusual)
    record_degree_days(summary, findings)
    _judge(summary, findings)
