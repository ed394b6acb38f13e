"""What an MCMC run leaves behind: draws, diagnostics, and each prior beside its posterior."""

import numpy as np

from poikilo.analysis.findings import Findings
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
