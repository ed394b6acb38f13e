"""The informed curve: what a few rates say, together with what published trials say of such curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import RATE, GroupFits, Response
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Answer, Blank, Verdict
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.shared_errors import NO_SHARED_ERRORS, SharedErrors
from poikilo.curves.informed.likelihood import OPTIMUM, LogRates, Prior, halting_temperature, has_fallen, inflation
from poikilo.curves.informed.posterior import PARAMETERS, InformedPosterior, Lines, degree_day_lines
from poikilo.curves.response_curve import Baseline, DrawnDescription, Estimates, ResponseCurve
from poikilo.curves.shares.fitted import NOT_REACHED
from poikilo.curves.trial_design import next_temperature
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter
from poikilo.inference.significance import RunScatter

INFORMED = "informed"
DEGREE_DAY = "degree-day"
POOR_SCATTER = 0.25  # no series behind the prior scatters by over 0.17
LOWEST_BASE = -30.0  # °C: an interval that reaches below this says nothing of an insect
LEAST_CHANGE = 0.2  # in ln(rate) over all temperatures, for there to be a curve whose optimum could be sought
NEAR_ENOUGH = 2.0  # °C past the warmest rate, to which the optimum's interval may reach without remark
_LINE = {"t_base": "°C", "degree_days": "°C days"}


@dataclass(frozen=True)
class _InformedBaseline(Baseline):
    """The informed curve as a reference. Its posterior has the scatter among incubators, so no residuals are needed."""

    ensemble: InformedPosterior

    @classmethod
    def of(cls, posterior: InformedPosterior) -> Self:
        """Match a scaled inverse χ² to the draws of the incubators' variance, by its mean precision and log spread."""
        variances = posterior.flat_variances
        return cls(posterior, Scatter(float(1 / np.mean(1 / variances)), float(1 + 2 / np.log(variances).var())))

    def incubator_variance(self, temperature: Array) -> Array:
        """Allow for more where the curve is steep, and for the new trial's being another run."""
        runs = self.ensemble.runs
        steepness = inflation(self.ensemble.centre.z, temperature[:, None])[:, 0]
        return self.scatter.variance * steepness + (runs.variance if runs else 0.0)


@dataclass(frozen=True, repr=False, eq=False)
class InformedCurve(ResponseCurve):
    """A Bayesian fit of a flexible development curve, with a prior learned from published trials.

    `parameters` are those of the flexTPC curve that follows the posterior medians, and `rate` is that curve. Its t_min
    and t_max shape it, and are not thermal limits: the model "viability" has those.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"})
        >>> (1 / fit.model("informed").rate([26])).round()
        array([14.])
    """

    points: Points  # the rates above zero
    prior: Prior  # kept with the fit, so that a stored one does not change when the published trials are added to
    plan: IntervalPlan
    no_development: tuple[float, ...] = ()
    tail: tuple[float, ...] = ()  # temperatures left out of `points`, at which rates lingered after a collapse
    runs: RunScatter | None = None  # whose shifts have been taken out of `points`
    fallen: bool = False  # the warmest rate is plainly past the peak
    halted_at: float | None = None  # a cold temperature with no development, near which the rates reach zero
    early: float = 0.0  # as in `SharedErrors`

    @classmethod
    def through(
        cls,
        points: Points,
        prior: Prior,
        plan: IntervalPlan,
        no_development: Sequence[float] = (),
        tail: Sequence[float] = (),
        shared: SharedErrors = NO_SHARED_ERRORS,
    ) -> "InformedCurve":
        """Internal: make the curve, with what its points plainly show of its two ends."""
        rates = LogRates.of(points)
        ends = has_fallen(rates), halting_temperature(rates, np.array(no_development))
        return cls(points, prior, plan, tuple(no_development), tuple(tail), shared.runs, *ends, shared.early)

    @property
    def name(self) -> str:
        return INFORMED

    @property
    def response(self) -> Response:
        return RATE

    @cached_property
    def ensemble(self) -> InformedPosterior:
        rates = LogRates.of(self.points, last_confirmed=bool(self.tail))
        rates = replace(rates, fallen=self.fallen, halted_at=self.halted_at)
        return InformedPosterior(rates, self.prior, self.plan, self.runs, early=self.early)

    def describe(self) -> "InformedDescription":
        return InformedDescription(self)

    def baseline(self, plan: IntervalPlan) -> Baseline:
        return _InformedBaseline.of(self.ensemble)

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return PARAMETERS, self.ensemble.centre.parameters[0]

    def _covariance(self) -> Array:
        return np.cov(self.ensemble.particles.parameters.T)


class InformedDescription(DrawnDescription):
    def __init__(self, curve: InformedCurve) -> None:
        super().__init__(curve)
        self.posterior = curve.ensemble

    @cached_property
    def _raw_landmarks(self) -> Estimates:
        """The optimum and the peak, which are parameters of this curve and need no search."""
        posterior = self.posterior
        return self.from_draws(posterior.centre.peak[0], lambda: posterior.peaks).named(
            {"t_opt": "°C", "r_max": "per day"}
        )

    def _unreached(self, side: int) -> Estimates:
        """Bound an optimum that the data do not show, and its peak rate, from one side."""
        posterior, level = self.posterior, self.posterior.plan.level
        lower, upper = percentiles(posterior.particles.z[:, OPTIMUM], level)
        # Of two temperatures, the optimum is nearer to the one with the faster rate.
        tested = np.unique(posterior.rates.temperature)
        if side > 0:
            lower, upper = np.minimum(lower, tested[-2:].mean()), np.array(np.inf)
        else:
            lower, upper = np.array(-np.inf), np.maximum(upper, tested[:2].mean())
        fastest_tested, _ = percentiles(posterior.particles.rate(tested).max(axis=1), level)
        return {
            "t_opt": Estimate(NAN, NAN, float(lower), float(upper), "°C", flags=(NOT_REACHED,)),
            "r_max": Estimate(NAN, NAN, float(fastest_tested), np.inf, "per day", flags=(NOT_REACHED,)),
        }

    @cached_property
    def landmarks(self) -> Estimates:
        if side := self.posterior.optimum_side:
            unreached = self._unreached(side)
            if not self.posterior.has_draws:
                unreached = {name: replace(one, lower=NAN, upper=NAN) for name, one in unreached.items()}
            return unreached | {"q10": self.q10()}
        beyond = self.range_flags("t_opt", self._raw_landmarks["t_opt"].value)
        return {name: one.flagged(*beyond) for name, one in self._raw_landmarks.items()} | {"q10": self.q10()}

    def predicted(self, temperature: Array, values: Estimate[Array]) -> Estimate[Array]:
        if not self.posterior.has_draws:
            return values
        lower, upper = percentiles(self.posterior.new_rows(temperature), self.posterior.plan.level)
        return replace(values, lower=np.minimum(lower, values.lower), upper=np.maximum(upper, values.upper))

    def line(self, estimate: Array, draws: Array) -> Estimates:
        """Describe a degree-day line, from rows of base temperature and degree-days."""
        if not np.isfinite(estimate).all() or estimate[0] < LOWEST_BASE:
            return {name: Estimate(NAN, unit=unit, flags=("not-fitted",)) for name, unit in _LINE.items()}
        line = self.from_draws(estimate, lambda: draws).named(_LINE)
        nearly_flat = line["t_base"].lower < LOWEST_BASE
        for name, one in line.items():
            if one.open or nearly_flat:
                one = one.flagged("poorly-determined")
            line[name] = replace(one, method="" if np.isnan(one.lower) else self.method)
        return line

    def _coefficients(self, lines: Lines) -> Estimates:
        """Write the degree-day line as rate = intercept + slope × T. A draw that does not rise has no such form."""

        def of(rows: Array) -> Array:
            base, total = rows[np.isfinite(rows).all(axis=1)].T
            return np.column_stack([-base / total, 1 / total])

        line = self.from_draws(of(lines.estimate[None])[0], lambda: of(lines.draws))
        method = self.method if self.posterior.has_draws else ""
        return replace(line, method=method).named({"intercept": "per day", "slope": "per degree-day"})

    def degree_days(self) -> list[Row]:
        """Estimate the base temperature and the degree-days, with the range that they hold for."""
        lines = degree_day_lines(self.posterior)
        if lines is None:
            units = _LINE | {"t_from": "°C", "t_to": "°C"}
            estimates = {name: Estimate(NAN, unit=unit, flags=("not-fitted",)) for name, unit in units.items()}
        else:
            ends = {
                "t_from": Estimate(lines.temperature[0], unit="°C"),
                "t_to": Estimate(lines.temperature[-1], unit="°C"),
            }
            estimates = self.line(lines.estimate, lines.draws) | ends
            if np.isfinite(estimates["t_base"].value):
                estimates |= self._coefficients(lines) | {"r2": Estimate(lines.r2)}
        return [Row(DEGREE_DAY, name, one) for name, one in estimates.items()]


def _optimum_unseen(posterior: InformedPosterior, optimum: Estimate[float], no_development: Array) -> Iterator[Verdict]:
    """Say why the optimum is not seen, if it is not, and where one more trial would help."""
    high = posterior.span[1]
    rates = posterior.rates
    text, best = "The rates do not show clearly where development slows.", None
    if np.ptp(rates.value) < LEAST_CHANGE and posterior.optimum_side:
        text = "The rates hardly change with temperature."
    elif posterior.optimum_side < 0:
        text = "Development was fastest at the coldest temperature."
    elif not posterior.optimum_side and not optimum.upper > high + NEAR_ENOUGH:
        return
    elif not rates.exposure:
        choice = next_temperature(rates, no_development)
        if choice.species and not (choice.free > high).any():
            text += " Too few insects are likely to survive any warmer to show it."
        elif (best := choice.best("optimum")) is not None:
            text += f" A trial near {best:g} °C would sharpen the optimum most."
    yield Verdict("note", "optimum-unseen", text, INFORMED, data={"next_trial": best})


def _verdicts(description: InformedDescription) -> Iterator[Verdict]:
    posterior, points = description.posterior, description.points
    fitted = points.summed(posterior.central(points.experienced)[0])
    for i in np.flatnonzero(posterior.wild):
        seen, expected = 1 / np.exp(posterior.rates.value[i]), 1 / fitted[i]
        text = (
            f"At {points.listed(slice(i, i + 1))} development took {seen:.3g} days, where the other {points.unit}s "
            f"lead one to expect {expected:.3g}. That point was given little weight: check it, and its incubator."
        )
        yield Verdict("warning", "wild-point", text, INFORMED, data={"temperature": points.tested[i]})
    if posterior.scatter > POOR_SCATTER:
        text = (
            f"The rates scatter by about {posterior.scatter:.0%} about the informed curve, far more than in most "
            "published trials. Look at the figure."
        )
        other = Answer("If they are not rates of development, name another curve", {"model": Blank("NAME")})
        yield Verdict("warning", "poor-fit", text, INFORMED, (other,), {"scatter": posterior.scatter})
    if posterior.unusual:
        text = (
            "These rates are unlike those of the published insects, so that prior was set aside for a vague one, and "
            "the data decide. If that surprises you, check the temperatures and their unit."
        )
        yield Verdict("warning", "unusual-curve", text, INFORMED)
    yield from _optimum_unseen(posterior, description.landmarks["t_opt"], np.array(description.no_development))


def informed_findings(curve: InformedCurve, listed: Array, grid: Array) -> Findings:
    """Gather all that is reported of the informed curve, with its degree-days."""
    description = curve.describe()
    posterior = description.posterior
    findings = description.tabulated(description.landmarks, listed, grid)
    equation = dict(zip(PARAMETERS, posterior.centre.parameters[0], strict=True))
    findings.rows("summary_equation", **equation, scatter=posterior.scatter, unusual=posterior.unusual)
    findings.estimates += description.degree_days()
    findings.verdicts += _verdicts(description)
    findings.fits = GroupFits(informed=curve.without_draws())
    return findings
