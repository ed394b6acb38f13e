"""Rate and days, or another trait, at any temperature, from the curves of a finished fit."""

import pandas as pd

from poikilo.analysis.fitted import RateModel
from poikilo.analysis.outcome import Outcome
from poikilo.analysis.selection import named
from poikilo.core.estimate import Array, Estimate
from poikilo.core.messages import InputError
from poikilo.curves.curve_summary import CurveSummary
from poikilo.curves.descriptions import Description
from poikilo.curves.fitted import AveragedCurve, FittedCurve, UpdatedCurve
from poikilo.curves.informed.description import InformedSummary
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.curves.ranking import AverageSummary
from poikilo.curves.references import UpdatedSummary
from poikilo.curves.traits.responses import with_trait_names


def _described(model: RateModel) -> Description:
    match model:
        case FittedCurve():
            return CurveSummary(model.fit, model.uncertainty, model.barren, model.response)
        case AveragedCurve():
            return AverageSummary(model)
        case UpdatedCurve():
            return UpdatedSummary(model)
        case InformedCurve():
            return InformedSummary(model)
    raise TypeError(f"{model!r} is no curve of development")


def _columns(quantity: str, fitted: Estimate[Array], new: Estimate[Array]) -> dict[str, Array]:
    return {
        quantity: fitted.value,
        f"{quantity}_lower": fitted.lower,
        f"{quantity}_upper": fitted.upper,
        f"{quantity}_prediction_lower": new.lower,
        f"{quantity}_prediction_upper": new.upper,
    }


def _predictions(group: int, summary: Description, temperature: Array) -> pd.DataFrame:
    rates = summary.rates(temperature)
    new_rows = summary.quantities(summary.predicted(temperature, rates))
    columns: dict[str, Array | str] = {}
    for quantity, fitted in summary.quantities(rates).items():
        columns |= _columns(quantity, fitted, new_rows[quantity])
    if summary.response.is_trait:
        columns["unit"] = summary.response.unit
    return pd.DataFrame(
        {
            "group": group,
            "temperature": temperature,
            "model": summary.model,
            **columns,
            "flags": summary.flags_at(temperature),
        }
    )


def predict(outcome: Outcome, temperature: Array, name: str | None = None) -> pd.DataFrame:
    """Predict from each group's default curve, or from its curve of this name."""
    group_of = {
        model: group
        for group, fits in enumerate(outcome.fits)
        for model in (fits.models if name else [fits.default])
        if isinstance(model, RateModel)
    }
    if not group_of:
        raise InputError("This result holds no curve to predict from. Its verdicts say why.", code="no-curve")
    parts = []
    for model in named(list(group_of), name) if name else group_of:
        part = _predictions(group_of[model], _described(model), temperature)
        viability = outcome.fits[group_of[model]].viability
        if viability and isinstance(model, InformedCurve):  # as in the summary
            cold, warm = viability.viable_range
            outside = (temperature < cold) | (temperature > warm)
            part.loc[outside, "flags"] = (part.loc[outside, "flags"] + ";outside-viable").str.lstrip(";")
        parts.append(part)
    return outcome.labelled(with_trait_names(outcome, pd.concat(parts, ignore_index=True)))
