"""The user's fixed values, bounds and priors, checked against the curves that they are for."""

from poikilo.analysis.options import SPELLINGS, FitOptions
from poikilo.core.messages import MOST_CHOICES, Answer, Blank, InputError, listing
from poikilo.curves.fitting.signs import of_any_sign, sign_choices
from poikilo.inference.optimiser import Constraints, SearchSpace
from poikilo.inference.posterior import check_prior
from poikilo.models.catalogue import distribution_named
from poikilo.models.curve import Curve
from poikilo.models.equations.enzyme_curves import T_REF


def _parameter(curve: Curve, given: str) -> str | None:
    name = SPELLINGS.get(given, given) if curve.built_in else given
    return name if name in curve.names else None


def constraints_for(curve: Curve, options: FitOptions) -> Constraints:
    """Pick out the fixed values and bounds that are of this curve's parameters."""
    return Constraints(
        {name: value for given, value in options.fix.items() if (name := _parameter(curve, given))},
        {name: ends for given, ends in options.bounds.items() if (name := _parameter(curve, given))},
    )


def check_constraints(curves: list[Curve], options: FitOptions) -> None:
    """Refuse a fixed value, a bound or a prior that suits none of these curves."""
    known = dict.fromkeys(name for curve in curves for name in (*curve.names, *curve.usual_names))
    for name in [*options.fix, *options.bounds]:
        if not curves:
            raise InputError(
                f"Only a named equation can have its {name} fixed or bounded.",
                Answer("Name an equation", {"model": [Blank("NAME")]}),
                code="missing-option",
                option="model",
            )
        if not any(_parameter(curve, name) for curve in curves):
            raise InputError(
                f"There is no parameter '{name}' to fix or bound. Choose from: {listing(known, MOST_CHOICES, 'or')}.",
                code="no-such-parameter",
                given=name,
            )
    named = {p.name: p for name in options.distributions for p in distribution_named(name).parameters}
    for curve in curves:
        for parameter in curve.parameters:
            unsigned = parameter.name in curve.unsigned and parameter.kind == "size"
            named[parameter.name] = of_any_sign(parameter) if unsigned else parameter
    for name, ends in options.plan.priors.items():
        if name not in named:
            raise InputError(
                f"There is no parameter '{name}' to give a prior. Choose from: {listing(named, 30, 'or')}.",
                code="no-such-parameter",
                given=name,
            )
        check_prior(named[name], ends)
    for curve in curves:
        if not curve.link:
            constraints = constraints_for(curve, options)
            if T_REF in curve.parameters and T_REF.name not in constraints.fixed:
                raise InputError(
                    "t_ref is a choice, which no data can estimate.",
                    Answer("To take 20 °C", {"fix": {"t_ref": 20.0}}),
                    code="missing-option",
                    option="fix",
                )
            SearchSpace(sign_choices(curve, constraints)[0].parameters, constraints)  # it checks them
