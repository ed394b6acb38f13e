"""A new strain tested against a known one, whose curve is then updated to the new values.

The new curve is exp(level + tilt (T − middle)) × reference(T − shift). Draws of the reference and the shift are
weighted by how well they predict the new values. Level and tilt are then normal, so they are drawn exactly.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import RATE, GroupFits, Response
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Answer, InputError, Verdict, listing, p_value
from poikilo.curves.fitting.points import Points
from poikilo.curves.response_curve import (
    TINY,
    Baseline,
    DrawnDescription,
    Ensemble,
    Estimates,
    ResponseCurve,
    grid_for,
    safe_log,
)
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import sigma_ratios
from poikilo.inference.streams import Stream
from poikilo.models.curve import Curve
from poikilo.models.landmarks import DOMAIN
from poikilo.times.fitted import CommonShape

TRIES = 25  # shifts tried for each draw of the reference
# The SDs among strains of level, tilt (per °C) and shift (°C), for each unit of `variation`.
SPREADS = np.array([1.0, 1 / 15, 10.0])
GRID = np.linspace(*DOMAIN, 1101)
MIN_VARIANCE = 1e-8  # of ln(value), so that an exact fit has a finite weight
MIN_EFFECTIVE_SIZE = 100
MAX_PRIOR_SDS = 3


class _Posterior(NamedTuple):
    reference_draw: Array  # which one each draw uses
    changes: Array  # columns of level, tilt and shift
    effective_size: float


@dataclass(frozen=True)
class Update:
    """The posterior of a new strain's curve, as an `Ensemble`.

    The arrays have an entry for each new temperature, and `variance` is of ln(value). With no entries, it is the prior.
    """

    baseline: Baseline
    plan: IntervalPlan
    highest: float  # that the response can be
    temperature: Array
    value: Array
    variance: Array
    variation: float

    has_draws = True
    method = "posterior"

    @classmethod
    def of(cls, baseline: Baseline, plan: IntervalPlan, highest: float, points: Points, variation: float) -> Self:
        means = []
        variances = []
        for temperature in points.tested:
            here = points.only(points.temperature == temperature)
            logs = np.log(here.rate)
            stated = np.nan_to_num(np.mean((here.se / here.rate) ** 2))
            among_replicates = logs.var(ddof=1) if len(logs) > 1 else 0
            means.append(logs.mean())
            variances.append(np.fmax(stated, among_replicates) / len(logs))
        return cls(baseline, plan, highest, points.tested, np.exp(means), np.array(variances), variation)

    @cached_property
    def prior(self) -> "Update":
        """The update with no data, which describes any strain like the reference before its rates are seen."""
        nothing = np.empty(0)
        return replace(self, temperature=nothing, value=nothing, variance=nothing)

    @property
    def reference(self) -> Ensemble:
        return self.baseline.ensemble

    @property
    def span(self) -> tuple[float, float]:
        temperatures = [*self.reference.span, *self.temperature]
        return float(min(temperatures)), float(max(temperatures))

    @property
    def _middle(self) -> float:
        return float(np.mean(self.reference.span))

    @cached_property
    def _table(self) -> Array:
        with np.errstate(over="ignore"):  # a log-polynomial may soar far beyond its data
            return np.minimum(self.reference.draws(GRID), 1 / TINY)

    def _looked_up(self, rows: Array, temperature: Array) -> Array:
        """Evaluate these draws of the reference, by linear interpolation."""
        position = np.clip((temperature - GRID[0]) / (GRID[1] - GRID[0]), 0, len(GRID) - 1.001)
        cell, share = np.divmod(position, 1)
        cell = cell.astype(int)
        return self._table[rows[:, None], cell] * (1 - share) + self._table[rows[:, None], cell + 1] * share

    @cached_property
    def _posterior(self) -> _Posterior:
        generator = Stream.STRAIN_CHANGES.generator(self.plan.seed)
        count = self.plan.draws
        spreads = SPREADS * self.variation
        rows = np.arange(count * TRIES) % len(self._table)
        shift = generator.normal(0, spreads[2], len(rows))
        ratios = sigma_ratios(self.baseline.scatter.df, Stream.STRAIN_SCATTER.generator(self.plan.seed), len(rows))

        # For each try, a Bayesian regression of the log ratios on temperature gives level and tilt.
        incubators = self.baseline.incubator_variance(self.temperature)
        weight = 1 / (self.variance + incubators * ratios[:, None] ** 2 + MIN_VARIANCE)
        residual = safe_log(self.value) - safe_log(self._looked_up(rows, self.temperature - shift[:, None]))
        design = np.column_stack([np.ones(len(self.value)), self.temperature - self._middle]) * spreads[:2]
        precision = np.eye(2) + np.einsum("ni,bn,nj->bij", design, weight, design)
        score = (weight * residual) @ design
        mean = np.linalg.solve(precision, score[..., None])[..., 0]
        twice_log_evidence = (
            np.log(weight).sum(axis=1)
            - np.linalg.slogdet(precision)[1]
            - (weight * residual**2).sum(axis=1)
            + (score * mean).sum(axis=1)
        )

        importance = np.exp((twice_log_evidence - twice_log_evidence.max()) / 2)
        picked = generator.choice(len(rows), count, p=importance / importance.sum())
        errors = np.linalg.cholesky(np.linalg.inv(precision[picked])) @ generator.standard_normal((count, 2, 1))
        changes = np.column_stack([(mean[picked] + errors[..., 0]) * spreads[:2], shift[picked]])
        return _Posterior(rows[picked], changes, float(importance.sum() ** 2 / (importance**2).sum()))

    @property
    def changes(self) -> Array:
        """Draws of the level as a ratio, the tilt and the shift."""
        changes = self._posterior.changes
        return np.column_stack([np.exp(changes[:, 0]), changes[:, 1:]])

    @property
    def contradicts_prior(self) -> bool:
        """Whether the new rates lie where the prior all but rules them out."""
        scores = np.median(self._posterior.changes, axis=0) / (SPREADS * self.variation)
        return bool(self._posterior.effective_size < MIN_EFFECTIVE_SIZE or np.linalg.norm(scores) > MAX_PRIOR_SDS)

    def draws(self, temperature: Array) -> Array:
        level, tilt, shift = self._posterior.changes.T[..., None]
        shifted = self._looked_up(self._posterior.reference_draw, temperature - shift)
        return np.minimum(np.exp(level + tilt * (temperature - self._middle)) * shifted, self.highest)

    @cached_property
    def _midmean(self) -> Array:
        """The mean of the middle half of the draws: as steady as their median, and smoother."""
        ordered = np.sort(self.draws(GRID), axis=0)
        return ordered[len(ordered) // 4 : -len(ordered) // 4].mean(axis=0)

    def central(self, temperature: Array) -> Array:
        return np.atleast_2d(np.interp(temperature, GRID, self._midmean))

    def test(self) -> tuple[float, Estimate[float]]:
        """Test whether the new values are the reference strain's. Return P, and their ratio to it."""
        baseline = self.baseline
        df = baseline.scatter.df
        residual = safe_log(self.value) - safe_log(self.reference.central(self.temperature)[0])
        own = self.variance + baseline.incubator_variance(self.temperature) + MIN_VARIANCE
        precision = np.linalg.inv(np.diag(own) + baseline.curve_covariance(self.temperature))
        p = fdtrc(len(residual), df, residual @ precision @ residual / len(residual))
        mean = (precision @ residual).sum() / precision.sum()
        return float(p), Estimate.by_t(mean, precision.sum() ** -0.5, df, self.plan.level).exponentiated()


UPDATED = "updated"
REFERENCE = "reference"
CHANGES = {"level": "times the reference", "tilt": "per °C", "shift": "°C"}  # of an updated curve, with their units
USUAL_VARIATION = 0.15
BORROWED = 0.8  # the data left more than this share of the prior's width
NEAR = 2.0  # °C. Further from the new temperatures, a curve moves only because its shape is assumed.


@dataclass(frozen=True)
class Reference:
    """One curve of a finished fit, and how much strains are taken to vary about it."""

    name: str
    labels: Mapping[str, str]
    curve: ResponseCurve
    shape: CommonShape | None
    variation: float
    lifespan: bool  # its rates are known to be of death


def references_in(outcome: Outcome, variation: float | None) -> list[Reference]:
    """List each group's default curve of each response that it has."""
    variation = USUAL_VARIATION if variation is None else variation
    if not 0.005 <= variation <= 1:
        raise InputError(
            f"`strain_variation` is {variation:g}, which is out of range. Give a relative SD from 0.005 to 1, such as "
            "0.15.",
            code="out-of-range",
            option="strain_variation",
        )
    references = [
        Reference(
            outcome.readings[0].source,
            outcome.labels(group),
            curve,
            next(iter(fits.shapes), None),
            variation,
            bool(fits.times and fits.times.lifespan),
        )
        for group, fits in enumerate(outcome.fits)
        for curve in fits.defaults
    ]
    if not references:
        raise InputError(
            "`reference` holds no fitted curve. Give a fit that has one, or a published rate curve.",
            code="wrong-kind-of-result",
        )
    return references


def matching_reference(references: list[Reference], labels: Mapping[str, str], response: Response) -> Reference:
    """Choose the reference of this response; of several, the one whose labels agree with the new group's."""
    if response.signed:
        raise InputError(
            f"A reference is compared by ratios, and {response.words} can be negative. To compare strains in it, put "
            "them in one table and group it by strain.",
            Answer("To fit these data alone", {"reference": None}),
            code="conflicting-options",
            option="reference",
        )
    alike = [reference for reference in references if reference.curve.response.is_like(response)]
    if not alike:
        held = listing(dict.fromkeys(reference.curve.response.axis for reference in references))
        raise InputError(
            f"These data are of {response.axis}, and `reference` is of {held}. Give a fit of the same thing, under the "
            "same name and in the same unit.",
            code="wrong-kind-of-result",
        )
    if len(alike) == 1:
        return alike[0]
    matches = [
        reference
        for reference in alike
        if all(labels.get(name, text).casefold() == text.casefold() for name, text in reference.labels.items())
    ]
    if len(matches) != 1:
        raise InputError(
            f"The reference has several groups, by {listing(alike[0].labels)}, and {len(matches)} of them match these "
            "data. Group the new data by the same column, or fit the reference again for one group.",
            code="unclear-reference",
        )
    return matches[0]


@dataclass(frozen=True)
class _UpdatedBaseline(Baseline):
    """An updated curve as a reference. Its few points cannot show a scatter, so that is still its own reference's."""

    ensemble: Update

    def incubator_variance(self, temperature: Array) -> Array:
        return self.ensemble.baseline.incubator_variance(temperature)


@dataclass(frozen=True, repr=False, eq=False)
class UpdatedCurve(ResponseCurve):
    """A known strain's curve, updated to a new strain's rates: level × exp(tilt (T − middle)) × reference(T − shift).

    `parameters` are the posterior medians of level, tilt and shift. `rate` is the mean of the middle half of the draws.

    Attributes:
        reference: The known strain's default curve.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, reference="lysyk1987-prepupal")
        >>> list(fit.model("updated").parameters.index)
        ['level', 'tilt', 'shift']
    """

    reference: ResponseCurve
    reference_name: str
    variation: float
    points: Points  # the new strain's values above zero
    plan: IntervalPlan
    no_development: tuple[float, ...]
    shape: CommonShape | None  # the reference's, for a new strain that has none of its own
    response: Response = field(default=RATE, kw_only=True)  # the new strain's, whose kind may not be the reference's

    @property
    def name(self) -> str:
        return UPDATED

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return list(CHANGES), np.median(self.ensemble.changes, axis=0)

    def _covariance(self) -> Array:
        return np.cov(self.ensemble.changes.T)

    def _summary(self) -> str:
        return f"from {self.reference_name}"

    @cached_property
    def ensemble(self) -> Update:
        baseline = self.reference.baseline(self.plan)
        highest = min(self.response.highest, self.reference.response.highest)
        return Update.of(baseline, self.plan, highest, self.points, self.variation)

    def describe(self) -> "UpdatedDescription":
        return UpdatedDescription(self)

    def baseline(self, plan: IntervalPlan) -> Baseline:
        return _UpdatedBaseline(self.ensemble, self.ensemble.baseline.scatter)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        reference = self.reference.with_functions(own)
        return self if reference is self.reference else replace(self, reference=reference)

    def without_draws(self) -> Self:
        return replace(self, reference=self.reference.without_draws())


def _changes(update: Update) -> Estimates:
    draws = update.changes
    lower, upper = percentiles(draws, update.plan.level)
    return Estimate(np.median(draws, axis=0), draws.std(axis=0, ddof=1), lower, upper).named(CHANGES)


def _is_near(temperature: Array | float, tested: Array) -> Array:
    return np.logical_and(temperature >= tested[0] - NEAR, temperature <= tested[-1] + NEAR)


class UpdatedDescription(DrawnDescription):
    def __init__(self, curve: UpdatedCurve) -> None:
        super().__init__(curve)
        self.update = curve.ensemble
        self.prior = DrawnDescription(curve, self.update.prior)
        self.points = self.prior.points = curve.reference.points  # they place Q10, and the new ones may be too few

    def flags_at(self, temperature: Array) -> list[str]:
        after, before = self.values(temperature), self.prior.values(temperature)
        with np.errstate(all="ignore"):
            narrowed = after.se / after.value < BORROWED * (before.se / before.value)
        is_own = narrowed & _is_near(temperature, self.update.temperature)
        flags = super().flags_at(temperature)
        for i in np.flatnonzero(~is_own):
            flags[i] = f"{flags[i]};borrowed".lstrip(";")
        return flags


def _what_moved(description: UpdatedDescription) -> tuple[Estimates, Findings]:
    """Compare each quantity before and after. Return those after, and the table of both with its verdict."""
    update = description.update
    before, after = _changes(update.prior), _changes(update)
    place = {}  # where on the temperature axis a quantity lies, unless that is among the new temperatures
    if not description.response.is_trait:  # another trait need have no peak, and its shapes hold only where tested
        before |= description.prior.landmarks
        after |= description.landmarks
        place = {name: after[name].value for name in ("t_min", "t_opt", "t_max")}
        place["r_max"] = place["breadth"] = place["t_opt"]
    findings = Findings()
    borrowed = []
    for name, new in after.items():
        old = before[name]
        width_kept = new.se / old.se if 0 < old.se < np.inf and np.isfinite(new.se) else NAN
        is_own = width_kept < BORROWED and _is_near(place.get(name, update.temperature[0]), update.temperature)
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
            borrowed=not is_own,
        )
        if not is_own:
            borrowed.append(name)
            after[name] = new.flagged("borrowed")
    if borrowed:
        text = f"The new data say little about {listing(borrowed)}. These are still borrowed from the reference."
        findings.say("note", "borrowed", text, quantities=borrowed)
    return after, findings


def _tested(curve: UpdatedCurve) -> Findings:
    """Test the new values against the reference."""
    findings = Findings()
    p, ratio = curve.ensemble.test()
    findings.add(REFERENCE, "ratio", replace(ratio, unit="times the reference"))
    findings.add(REFERENCE, "p_same_curve", p)
    values = "values" if curve.response.is_trait else "rates"
    text = (
        f"The new {values} are {ratio.value:.2f} times those of {curve.reference_name} ({ratio.lower:.2f} to "
        f"{ratio.upper:.2f}), by its {curve.reference.name} curve."
    )
    differs = bool(p < 0.05 or not ratio.lower <= 1 <= ratio.upper)
    if differs:
        text += f" For one and the same curve, {p_value(p)}."
        if not curve.ensemble.contradicts_prior:
            text += " The updated curve allows for the difference."
    else:
        text += (
            f" These data cannot tell the two strains apart ({p_value(p)}), which does not show that they are alike."
        )
    findings.say("warning" if differs else "note", "reference", text, differs=differs, curve=curve.reference.name)
    return findings


def _verdicts(update: Update, has_zeros: bool) -> Iterator[Verdict]:
    low, high = update.reference.span
    outside = update.temperature[(update.temperature < low) | (update.temperature > high)]
    if len(outside):
        text = (
            f"The reference was not measured as far as {listing(outside)} °C, so the comparison there rests on its "
            "formula."
        )
        yield Verdict("warning", "reference-range", text, data={"temperatures": outside})
    if has_zeros:
        text = "Zeros cannot be set against the reference as ratios, and were left out of the update."
        yield Verdict("warning", "reference-zeros", text)
    if update.contradicts_prior:
        text = (
            "The new data lie further from the reference than strains are assumed to vary. Do not trust the updated "
            "curve: check stage and units."
        )
        wider = Answer("If the strains can differ so much", {"strain_variation": min(2 * update.variation, 1.0)})
        yield Verdict("warning", "reference-unsuited", text, answers=(wider,) if update.variation < 1 else ())


def against_reference(
    reference: Reference,
    points: Points,
    response: Response,
    no_development: Sequence[float],
    plan: IntervalPlan,
    listed: Array,
) -> Findings:
    """Test a group's points against the reference, and update its curve to them."""
    positive = points.only(points.rate > 0)
    if not len(positive.rate):
        text = "Not fitted. There is no value above zero to compare with the reference."
        return Findings(verdicts=[Verdict("warning", "not-fitted", text, UPDATED)])
    zeros = () if response.is_trait else np.setdiff1d(points.tested, positive.tested)
    curve = UpdatedCurve(
        reference=reference.curve,
        reference_name=reference.name,
        variation=reference.variation,
        points=Points(positive.temperature, positive.rate, positive.se, "none"),
        plan=plan,
        no_development=tuple(np.union1d(no_development, zeros).tolist()),
        shape=reference.shape,
        response=response,
    )
    description = curve.describe()
    findings = _tested(curve)
    findings.verdicts += _verdicts(curve.ensemble, len(positive.rate) < len(points.rate))
    estimates, moved = _what_moved(description)
    findings.extend(moved)
    grid = grid_for(np.array([np.floor(description.span[0]), np.ceil(description.span[1])]))
    findings.extend(description.tabulated(estimates, listed, grid))
    known = curve.ensemble.reference
    low, high = known.span
    findings.rows(
        "curves",
        temperature=grid,
        model=REFERENCE,
        quantity=curve.response.quantity,
        estimate=known.central(grid)[0],
        flags=np.where((grid < low) | (grid > high), "extrapolated", ""),
    )
    findings.fits = GroupFits(updated=curve.without_draws())
    return findings
