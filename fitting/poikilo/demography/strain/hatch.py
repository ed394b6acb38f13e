"""A strain's hatch against temperature, from the sheet's counts, and what the user is told of it."""

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, percentiles
from poikilo.core.messages import listing
from poikilo.curves.shares.fitted_hatch import HATCH, FittedHatch, hatch_evidence
from poikilo.curves.shares.plateau import Evidence
from poikilo.inference.intervals import IntervalPlan

NEGLIGIBLE = 0.1  # of the highest share: the curve may miss by this much without remark
MOST_SES = 3


def _counts(points: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Temperature, hatched and eggs of each cage or female, in an order that does not depend on the table's."""
    ordered = points.sort_values(["temperature", "exposure", "rate"])
    temperature, share, eggs = ordered[["temperature", "rate", "exposure"]].to_numpy(dtype=float).T
    return temperature, (share * eggs).round(6), eggs


def fitted_hatch(points: pd.DataFrame, plan: IntervalPlan) -> FittedHatch:
    temperature, hatched, eggs = _counts(points)
    return FittedHatch(tuple(temperature.tolist()), tuple(hatched.tolist()), tuple(eggs.tolist()), plan)


def _binomial_se(share: Array, seen: Evidence) -> Array:
    return np.sqrt(share * (1 - share) / seen.insects)


def _as_seen(shares: Evidence) -> str:
    """As in '85% at 26 °C', or 'from 1% at 36 °C to 85% at 26 °C'."""
    lowest = f"{shares.share.min():.0%} at {shares.temperature[shares.share.argmin()]:g} °C"
    highest = f"{shares.share.max():.0%} at {shares.temperature[shares.share.argmax()]:g} °C"
    if len(shares.share) == 1:
        return lowest
    if shares.share.min() == shares.share.max():
        return f"{shares.share[0]:.0%} throughout"
    return f"from {lowest} to {highest}"


def say_hatch_unused(points: pd.DataFrame, given: float, findings: Findings) -> None:
    text = (
        f"Q0 takes hatch as {given:g} at every temperature, as --hatch says, although the recorded hatch is "
        f"{_as_seen(hatch_evidence(*_counts(points)))}. Leave out --hatch to use the records."
    )
    findings.say("warning", "hatch", text)


def _judge(hatch: FittedHatch, findings: Findings) -> None:
    seen = hatch.evidence
    if len(seen.temperature) == 1:
        text = (
            f"Hatch was recorded at one temperature only, {_as_seen(seen)}, and Q0 takes that at all of them. If fewer "
            "eggs hatch in the cold or the heat, the limits of Q0 are too far apart. Record hatch at each temperature."
        )
        findings.say("warning", "hatch", text)
        return
    findings.say("note", "hatch", f"Q0 takes hatch from a curve through the records: {_as_seen(seen)}.")
    fitted = hatch.share(seen.temperature)
    gap = np.abs(fitted - seen.share)
    sampling = np.maximum(_binomial_se(fitted, seen), _binomial_se(seen.share, seen))
    missed = (gap > NEGLIGIBLE * seen.share.max()) & (gap > MOST_SES * sampling)
    if missed.any() and seen.share.any():
        worst = np.where(missed, gap, 0).argmax()
        text = (
            f"The curve of hatch misses its data at {listing(seen.temperature[missed])} °C: at "
            f"{seen.temperature[worst]:g} °C it gives {fitted[worst]:.0%} where {seen.share[worst]:.0%} hatched."
        )
        findings.say("warning", "lack-of-fit", text)


def record_hatch(hatch: FittedHatch, domain: tuple[float, float], findings: Findings) -> None:
    seen = hatch.evidence
    eggs = np.bincount(np.searchsorted(seen.temperature, hatch.temperature), hatch.total)
    findings.rows(HATCH, temperature=seen.temperature, eggs=eggs, hatch=seen.share, se=_binomial_se(seen.share, seen))
    low, high = hatch.span
    grid = np.union1d(np.linspace(*domain, 121), hatch.span)
    lower = upper = NAN
    if hatch.plan.method != "none":
        lower, upper = percentiles(hatch.draws(grid), hatch.plan.level)
    findings.rows(
        "curves",
        temperature=grid,
        model=HATCH,
        quantity=HATCH,
        estimate=hatch.share(grid),
        lower=lower,
        upper=upper,
        flags=np.where((grid < low) | (grid > high), "extrapolated", ""),
    )
    _judge(hatch, findings)
