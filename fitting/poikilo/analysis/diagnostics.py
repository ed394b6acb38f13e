"""Checks of a fit's intervals: what an MCMC run leaves behind, and the four methods side by side."""

from collections.abc import Mapping, Sequence

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import listing
from poikilo.inference.intervals import Uncertainty
from poikilo.inference.posterior import Posterior

PRIOR_DRIVEN = 0.6  # the posterior's SD over the prior's, beyond which the data have added little


def prior_driven(uncertainty: Uncertainty) -> list[str]:
    """List the parameters whose posterior is hardly narrower than their prior."""
    if not isinstance(uncertainty, Posterior):
        return []
    space = uncertainty.optimum.space
    kept = uncertainty.prior.scores(uncertainty.draws[:, space.index]).std(axis=0)
    return [parameter.name for parameter, share in zip(space.free, kept, strict=True) if share > PRIOR_DRIVEN]


def mcmc_failed(uncertainty: Uncertainty) -> bool:
    return isinstance(uncertainty, Posterior) and not uncertainty.chains.converged


def record_posterior(
    uncertainty: Uncertainty, model: str, temperature: float, findings: Findings, traced: bool = True
) -> None:
    """Record a posterior's diagnostics, its draws and, if `traced`, the paths of some walkers."""
    if not isinstance(uncertainty, Posterior):
        return
    space, chains = uncertainty.optimum.space, uncertainty.chains
    place = {"model": model, "temperature": temperature}
    names = [parameter.name for parameter in space.free]
    lows, highs = np.array(list(uncertainty.prior.ranges.values())).T
    findings.rows(
        "mcmc",
        **place,
        parameter=np.array(names),
        rhat=chains.rhat,
        effective_size=chains.effective_size,
        steps=chains.steps,
        prior_lower=lows,
        prior_upper=highs,
        prior_on_log=uncertainty.prior.logged,
    )
    ensemble = uncertainty.picked // chains.z[0, ..., 0].size + 1
    draws = dict(zip(names, uncertainty.draws[:, space.index].T, strict=True))
    findings.rows("draws", **place, ensemble=ensemble, **draws)
    if not traced:
        return
    first_walkers = space.to_values(chains.z[:, :, 0])[..., space.index]
    for i, path in enumerate(first_walkers):
        step = np.linspace(chains.steps / 2, chains.steps, len(path) + 1)[1:]
        findings.rows("traces", **place, ensemble=i + 1, step=step, **dict(zip(names, path.T, strict=True)))
    weak = prior_driven(uncertainty)
    if weak and np.isnan(temperature):
        text = f"The interval of {listing(weak)} comes mostly from the prior, not from these data."
        findings.say("warning", "prior-driven", text, model)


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
    at = None if of_curve else temperature
    if disputed:
        text = (
            f"The four interval methods disagree about {listing(disputed)}{where}. The data say little there: quote "
            "the widest."
        )
        findings.say("warning", "methods-disagree", text, about, quantities=disputed, temperature=at)
    elif compared:
        findings.say("ok", "methods-agree", f"The four interval methods agree{where}.", about, temperature=at)
    for run in runs.values():
        findings.extend(Findings(verdicts=run.verdicts, blocks=run.blocks))
