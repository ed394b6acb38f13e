"""The four interval methods on one fit, and whether they agree."""

from collections.abc import Mapping, Sequence

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import listing

METHODS = ("wald", "profile", "bootstrap", "mcmc")
APART = 0.5  # of the narrowest width: limits further apart than this disagree


def _disagree(limits: Array, lower: Array, upper: Array) -> bool:
    if not np.isfinite(limits).any():
        return False
    return bool(np.isinf(limits).any() or np.ptp(limits) > APART * (upper - lower).min())


def record_side_by_side(
    runs: Mapping[str, Findings], model: str, temperature: float, quantities: Sequence[str], findings: Findings
) -> None:
    """Set the methods' intervals side by side, and say whether they agree.

    Each run holds one method's estimates of the model. The temperature is NaN for a curve.
    """
    compared = []
    disputed = []
    for quantity in quantities:
        estimates = [run.get(model, quantity) for run in runs.values()]
        with_limits = [one for one in estimates if one and not np.isnan(one.lower)]
        if len(with_limits) < len(runs):
            continue
        value, se, lower, upper = np.array([(one.value, one.se, one.lower, one.upper) for one in with_limits]).T
        findings.rows(
            "interval_methods",
            model=model,
            temperature=temperature,
            quantity=quantity,
            method=np.array(list(runs)),
            estimate=value,
            se=se,
            lower=lower,
            upper=upper,
        )
        compared.append(quantity)
        if _disagree(lower, lower, upper) or _disagree(upper, lower, upper):
            disputed.append(quantity)

    of_curve = np.isnan(temperature)
    where = "" if of_curve else f" at {temperature:g} °C"
    about = model if of_curve else ""
    if disputed:
        text = (
            f"The four interval methods disagree about {listing(disputed)}{where}. The data say little there: quote "
            "the widest."
        )
        findings.say("warning", "methods-disagree", text, about)
    elif compared:
        findings.say("ok", "methods-agree", f"The four interval methods agree{where}.", about)
    for run in runs.values():
        findings.extend(Findings(verdicts=run.verdicts, blocks=run.blocks))
