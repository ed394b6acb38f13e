"""The user's fixed values, bounds and priors, checked against the curves that they are for."""

from poikilo.analyses.common.options import FitOptions
from poikilo.errors import InputError, listing
from poikilo.estimation.curves.signs import of_any_sign, sign_choices
from poikilo.estimation.optimisation.space import Constraints, Space
from poikilo.estimation.uncertainty.priors import check_prior
from poikilo.models.catalogue import distribution_named
from poikilo.models.curve import Curve


def constraints_for(curve: Curve, options: FitOptions) -> Constraints:
    return Constraints(
        {name: value for name, value in options.fix.items() if name in curve.names},
        {name: ends for name, ends in options.bounds.items() if name in curve.names},
    )


def check_constraints(curves: list[Curve], options: FitOptions) -> None:
    known = dict.fromkeys(name for curve in curves for name in curve.names)
    for name in [*options.fix, *options.bounds]:
        if name not in known:
            raise InputError(
                f"There is no parameter '{name}' to fix or bound. Choose from: {listing(known, 30, 'or')}."
            )
    named = {p.name: p for name in options.distributions for p in distribution_named(name).parameters}
    for curve in curves:
        for parameter in curve.parameters:
            unsigned = parameter.name in curve.unsigned and parameter.kind == "size"
            named[parameter.name] = of_any_sign(parameter) if unsigned else parameter
    for name, ends in options.plan.priors.items():
        if name not in named:
            raise InputError(
                f"There is no parameter '{name}' to give a prior. Choose from: {listing(named, 30, 'or')}."
            )
        check_prior(named[name], ends)
    for curve in curves:
        if not curve.link:
            constraints = constraints_for(curve, options)
            Space(sign_choices(curve, constraints)[0].parameters, constraints)  # it checks them
