"""Fitted models as the entries of `fits` in fit.json, and back again.

Draws are not stored: the points, the options and the seed give them again. A pooled group's entry holds its own
rates, and the pool is made again from all of them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from poikilo.analysis.fitted import RATE, GroupFits, Response
from poikilo.curves.average import AveragedCurve
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.fitters import fit_at
from poikilo.curves.fitting.points import Exposure, Points, SummedPoints
from poikilo.curves.fitting.shared_errors import SharedErrors
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import LogRates, Normal, Prior
from poikilo.curves.pooled import POOLED, PooledCurve, PoolPosterior, in_pool, pooled
from poikilo.curves.reference import UpdatedCurve
from poikilo.curves.response_curve import ResponseCurve
from poikilo.curves.shares.fitted import HATCH, FittedHatch, Viability
from poikilo.curves.trait_points import INCUBATORS, TraitPoints
from poikilo.demography.offspring import Q0_SOURCES, Demography, Strain, vital_curve, vital_response
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.optimiser import Constraints
from poikilo.inference.scatter import Scatter
from poikilo.inference.significance import RunScatter
from poikilo.models.own_curves import without_function
from poikilo.storage.logistic_hatch import LogisticHatch
from poikilo.storage.migrations import Entry
from poikilo.tables.shapes.vital_rates import VITAL_RATES
from poikilo.times.fitted import (
    EMERGENCE,
    STAGE_FREQUENCY,
    CommonShape,
    FittedDistribution,
    FittedTimes,
    StageFrequency,
)

_VIABILITY_DATA = ("temperature", "completed", "total", "developed")


def _points_entry(points: Points) -> Entry:
    entry: Entry = {"temperature": points.temperature, "rate": points.rate, "se": points.se}
    if isinstance(points, SummedPoints):
        entry |= {"treatment": points.treatment, "exposure": asdict(points.exposure)}
    return entry


def _points(entry: Entry, weighting: str, response: Response = RATE) -> Points:
    if weighting == INCUBATORS:
        return TraitPoints(entry["temperature"], entry["rate"], entry["se"], weighting, response.kind)
    columns = entry["temperature"], entry["rate"], entry["se"]
    if "exposure" in entry:
        return SummedPoints(*columns, weighting, np.array(entry["treatment"]), Exposure(**entry["exposure"]))
    return Points(*columns, weighting)


def _shared_entry(shared: SharedErrors) -> Entry:
    return {"runs": shared.runs and asdict(shared.runs), "early": shared.early}


def _shared(entry: Entry) -> SharedErrors:
    return SharedErrors(RunScatter(**entry["runs"]) if entry["runs"] else None, entry["early"])


def _curve_entry(model: FittedCurve) -> Entry:
    fit = model.fit
    return {
        "kind": "rate-curve",
        "model": model.name,
        "own": fit.curve.own,
        "title": fit.curve.title,
        "formula": fit.curve.formula,
        "source": fit.curve.source,
        "meanings": fit.curve.meanings,
        "values": fit.values,
        "fixed": dict(fit.constraints.fixed),
        "bounds": dict(fit.constraints.bounds),
        "converged": fit.converged,
        "centre": fit.centre,
        "apart_from_runs": fit.points.apart_from_runs,
        **_shared_entry(fit.shared),
        "weights": fit.points.weighting,
        **_points_entry(fit.points),
        "no_development": model.no_development,
        "method": model.method,
        "shown": model.shown,
    }


def _curve(entry: Entry, plan: IntervalPlan, response: Response = RATE) -> FittedCurve:
    curve = without_function(
        name=entry["model"],
        meanings=entry["meanings"],
        parameters=len(entry["values"]),
        title=entry["title"],
        formula=entry["formula"],
        source=entry["source"],
        own=entry["own"],
    )
    constraints = Constraints(entry["fixed"], {name: (low, high) for name, (low, high) in entry["bounds"].items()})
    points = replace(_points(entry, entry["weights"], response), apart_from_runs=entry["apart_from_runs"])
    fit = fit_at(curve, points, constraints, entry["values"], entry["converged"])
    fit = replace(fit, shared=_shared(entry), centre=None if entry["centre"] is None else np.array(entry["centre"]))
    no_development = tuple(entry["no_development"])
    return FittedCurve(fit, plan, entry["method"], no_development, entry["shown"], response=response).with_functions({})


def _average_entry(model: AveragedCurve) -> Entry:
    return {"kind": "average", "model": model.name, "weights": model.weights.to_dict()}


def _average(entry: Entry, curves: Sequence[FittedCurve]) -> AveragedCurve:
    by_name = {curve.name: curve for curve in curves}
    return AveragedCurve(tuple(by_name[name] for name in entry["weights"]), tuple(entry["weights"].values()))


def _shape_entry(model: CommonShape) -> Entry:
    return {
        "kind": "shape",
        "model": model.name,
        "values": model.values,
        "covariance": model.covariance_matrix,
        "normalised_by": model.normalised_by,
        "age_errors": dict(zip(EMERGENCE, model.age_errors, strict=True)),
        "temperatures": model.pooled,
    }


def _shape(entry: Entry) -> CommonShape:
    return CommonShape(
        form=entry["model"],
        values=entry["values"],
        covariance_matrix=entry["covariance"],
        normalised_by=entry["normalised_by"],
        age_errors=tuple(entry["age_errors"][name] for name in EMERGENCE),
        pooled=entry["temperatures"],
    )


def _updated_entry(model: UpdatedCurve) -> Entry:
    return {
        "kind": "updated",
        "model": model.name,
        "name": model.reference_name,
        "reference": _standalone_entry(model.reference),
        "variation": model.variation,
        **_points_entry(model.points),
        "no_development": model.no_development,
        "shape": model.shape and _shape_entry(model.shape),
    }


def _updated(entry: Entry, plan: IntervalPlan, response: Response) -> UpdatedCurve:
    return UpdatedCurve(
        reference=_standalone(entry["reference"]),
        reference_name=entry["name"],
        variation=entry["variation"],
        points=_points(entry, "none"),
        plan=plan,
        no_development=tuple(entry["no_development"]),
        shape=entry["shape"] and _shape(entry["shape"]),
        response=response,
    )


def _pooled_entry(model: PooledCurve) -> Entry:
    """Lay out one pooled curve with the whole of its pool, whose other groups are in another file."""
    pool = model.pool
    return informed_entry(model) | {
        "kind": POOLED,
        "strain": model.strain,
        "strains": list(map(asdict, pool.strains)),
        "run_errors": [error and asdict(error) for error in (*pool.run_errors, pool.shared_run_error)],
    }


def _pooled(entry: Entry, plan: IntervalPlan) -> PooledCurve:
    one = informed_from(entry, plan)
    arrays = ("temperature", "value", "variance")
    strains = tuple(LogRates(**own | {name: np.array(own[name]) for name in arrays}) for own in entry["strains"])
    *errors, shared = (Scatter(**error) if error else None for error in entry["run_errors"])
    pool = PoolPosterior(strains, one.prior, plan, tuple(errors), shared)
    return in_pool(one, pool, entry["strain"])


def _standalone_entry(curve: ResponseCurve) -> Entry:
    """Lay out a curve of another fit, such as a reference, with all that it needs from that fit."""
    match curve:
        case FittedCurve():
            entry, plan = _curve_entry(curve), curve.plan
        case AveragedCurve():
            entry = _average_entry(curve) | {"members": list(map(_curve_entry, curve.members))}
            plan = curve.members[0].plan
        case PooledCurve():
            entry, plan = _pooled_entry(curve), curve.plan
        case InformedCurve():
            entry, plan = informed_entry(curve), curve.plan
        case UpdatedCurve():
            entry, plan = _updated_entry(curve), curve.plan
        case Viability():
            entry, plan = _viability_entry(curve), curve.plan
        case FittedHatch():
            entry, plan = _hatch_entry(curve), curve.plan
        case _:
            raise TypeError(f"{curve!r} cannot be stored")
    return entry | {"plan": vars(plan), "response": asdict(curve.response)}


def _standalone(entry: Entry) -> ResponseCurve:
    plan, response = IntervalPlan(**entry["plan"]), Response(**entry["response"])
    if entry["kind"] == "rate-curve":
        return _curve(entry, plan, response)
    if entry["kind"] == "average":
        average = _average(entry, [_curve(member, plan, response) for member in entry["members"]])
        is_vital = entry["model"] in Q0_SOURCES
        return vital_curve(entry["model"], average.members, average.shares) if is_vital else average
    readers: dict[str, Callable[[Entry, IntervalPlan], ResponseCurve]] = {
        POOLED: _pooled,
        "informed": informed_from,
        "updated": partial(_updated, response=response),
        "viability": _viability,
        "hatch": _hatch,
    }
    return readers[entry["kind"]](entry, plan)


def _times_entry(times: FittedTimes) -> Entry:
    distributions = [
        {
            "distribution": model.distribution,
            "temperature": model.temperature,
            "of_deaths": model.of_deaths,
            "values": model.values,
            "covariance": model.covariance_matrix,
        }
        for model in times.distributions
    ]
    return {
        "kind": "times",
        "best": times.best,
        "lifespan": times.lifespan,
        "replicated": times.replicated,
        "delayed_entry": times.delayed_entry,
        "distributions": distributions,
    }


def _times(entry: Entry) -> FittedTimes:
    distributions = tuple(
        FittedDistribution(
            one["distribution"], one["temperature"], np.array(one["values"]), one["covariance"], one["of_deaths"]
        )
        for one in entry["distributions"]
    )
    return FittedTimes(distributions, entry["best"], entry["lifespan"], entry["replicated"], entry["delayed_entry"])


def _hatch_entry(model: FittedHatch) -> Entry:
    counts = {"temperature": model.temperature, "hatched": model.completed, "eggs": model.total}
    entry: Entry = {"kind": "hatch", "model": model.name, **counts}
    return entry | {"values": model.values} if isinstance(model, LogisticHatch) else entry


def _hatch(entry: Entry, plan: IntervalPlan) -> FittedHatch:
    counts = tuple(entry["temperature"]), tuple(entry["hatched"]), tuple(entry["eggs"])
    return LogisticHatch(*counts, plan, tuple(entry["values"])) if "values" in entry else FittedHatch(*counts, plan)


def informed_entry(model: InformedCurve) -> Entry:
    return {
        "kind": "informed",
        **_points_entry(model.points),
        "no_development": model.no_development,
        "tail": model.tail,
        "prior": asdict(model.prior),
        **_shared_entry(SharedErrors(model.runs, model.early)),
        "fallen": model.fallen,
        "halted_at": model.halted_at,
    }


def informed_from(entry: Entry, plan: IntervalPlan) -> InformedCurve:
    stored = entry["prior"]
    kinds = tuple(Normal.of(kind["mean"], kind["covariance"]) for kind in stored["kinds"])
    prior = Prior(kinds, tuple(stored["chances"]), stored["series"], stored["species"])
    shared = _shared(entry)
    points = _points(entry, "none")
    ends = entry["fallen"], entry["halted_at"]
    return InformedCurve(
        points, prior, plan, tuple(entry["no_development"]), tuple(entry["tail"]), shared.runs, *ends, shared.early
    )


def _viability_entry(model: Viability) -> Entry:
    data = {name: getattr(model, name) for name in _VIABILITY_DATA}
    return {"kind": "viability", "counted": model.counted, **data, "barren": model.undeveloped}


def _viability(entry: Entry, plan: IntervalPlan) -> Viability:
    data = {name: tuple(entry[name]) for name in _VIABILITY_DATA}
    return Viability(counted=entry["counted"], plan=plan, undeveloped=tuple(entry["barren"]), **data)


def _strain_entries(strain: Strain) -> Iterator[Entry]:
    for curve in strain.models:
        if isinstance(curve, FittedHatch):
            yield _hatch_entry(curve)
            continue
        for member, weight in zip(curve.members, curve.shares, strict=True):
            yield _curve_entry(member) | {"kind": "vital-rate", "trait": curve.name, "weight": weight}


def _strain(entries: Sequence[Entry], plan: IntervalPlan, demography: Demography, hatch: FittedHatch | None) -> Strain:
    curves = {}
    for name in Q0_SOURCES:
        if own := [entry for entry in entries if entry["trait"] == name]:
            members = [_curve(entry, plan, vital_response(name)) for entry in own]
            curves[name] = vital_curve(name, members, [entry["weight"] for entry in own])
    return Strain(tuple(curves[name] for name in VITAL_RATES), demography, curves.get(HATCH, hatch))


def to_entries(fits: GroupFits) -> Iterator[Entry]:
    """Lay out one group's models as entries."""
    if fits.response.is_trait:
        yield {"kind": "trait", "response": asdict(fits.response)}
    if fits.times:
        yield _times_entry(fits.times)
    yield from map(_shape_entry, fits.shapes)
    if fits.average:
        yield _average_entry(fits.average)
    yield from map(_curve_entry, fits.curves)
    if fits.updated:
        yield _updated_entry(fits.updated)
    if fits.informed:
        yield informed_entry(fits.informed)
    if fits.viability:
        yield _viability_entry(fits.viability)
    if fits.strain:
        yield from _strain_entries(fits.strain)


def from_entries(entries: Sequence[Entry], options: dict[str, Any]) -> GroupFits:
    """Rebuild one group's models, from its entries and the options of the whole analysis."""
    plan = IntervalPlan(**options["plan"])

    def of_kind(kind: str) -> list[Entry]:
        return [entry for entry in entries if entry["kind"] == kind]

    response = next((Response(**entry["response"]) for entry in of_kind("trait")), RATE)
    curves = tuple(_curve(entry, plan, response) for entry in of_kind("rate-curve"))
    vital_rates = of_kind("vital-rate")
    hatch = next((_hatch(entry, plan) for entry in of_kind("hatch")), None)
    return GroupFits(
        response=response,
        curves=curves,
        average=next((_average(entry, curves) for entry in of_kind("average")), None),
        updated=next((_updated(entry, plan, response) for entry in of_kind("updated")), None),
        informed=next((informed_from(entry, plan) for entry in of_kind("informed")), None),
        viability=next((_viability(entry, plan) for entry in of_kind("viability")), None),
        times=next(map(_times, of_kind("times")), None),
        shapes=tuple(map(_shape, of_kind("shape"))),
        strain=_strain(vital_rates, plan, Demography(**options["demography"]), hatch) if vital_rates else None,
    )


def pool_entries(fits: Sequence[GroupFits]) -> list[Entry]:
    numbers: dict[object, int] = {}
    entries = []
    for group, curve in enumerate(one.pooled for one in fits):
        if curve and curve.strain is not None:
            own, shared = curve.pool.run_errors[curve.strain], curve.pool.shared_run_error
            entry = {"group": group, **informed_entry(curve), "kind": POOLED}
            entry["pool"] = numbers.setdefault(curve.pool, len(numbers))
            entries.append(entry | {"run_error": own and asdict(own), "shared_run_error": shared and asdict(shared)})
    return entries


def _scatter(stored: Mapping[str, float] | None) -> Scatter | None:
    return Scatter(**stored) if stored else None


def with_pools(fits: Sequence[GroupFits], entries: Sequence[Entry], options: Entry) -> tuple[GroupFits, ...]:
    by_pool = defaultdict(list)
    for entry in entries:
        if entry["kind"] == POOLED:
            by_pool[entry["pool"]].append(entry)
    joined = list(fits)
    for members in by_pool.values():
        curves = pooled(
            [informed_from(entry, IntervalPlan(**options["plan"])) for entry in members],
            [_scatter(entry["run_error"]) for entry in members],
            _scatter(members[0]["shared_run_error"]),
        )
        for entry, curve in zip(members, curves, strict=True):
            joined[entry["group"]] = replace(fits[entry["group"]], pooled=curve)
    return tuple(joined)


def frequency_entries(fits: Sequence[GroupFits]) -> list[Entry]:
    return [
        {
            "group": group,
            "kind": STAGE_FREQUENCY,
            "stages": model.stages,
            "unit": model.unit,
            "temperature": model.temperature,
            "values": model.values,
            "covariance": model.covariance_matrix,
            "seen": model.seen,
        }
        for group, own in enumerate(fits)
        for model in own.frequencies
    ]


def _model(entry: Entry) -> StageFrequency:
    return StageFrequency(
        stages=tuple(entry["stages"]),
        unit=entry["unit"],
        temperature=entry["temperature"],
        values=entry["values"],
        covariance_matrix=entry["covariance"],
        seen=tuple(entry["seen"]),
    )


def with_frequencies(fits: GroupFits, entries: Sequence[Entry]) -> GroupFits:
    """Add the models of stage frequencies among one group's entries."""
    return replace(fits, frequencies=tuple(_model(entry) for entry in entries if entry["kind"] == STAGE_FREQUENCY))
