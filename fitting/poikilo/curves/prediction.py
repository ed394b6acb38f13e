"""Rate and days, or another trait, at any temperature, from the curves of a finished fit."""

import pandas as pd

from poikilo.analysis.outcome import WHOLE, Outcome, named
from poikilo.core.estimate import Array, Estimate
from poikilo.core.messages import InputError
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.response_curve import Description


def _columns(quantity: str, fitted: Estimate[Array], new: Estimate[Array]) -> dict[str, Array]:
    return {
        quantity: fitted.value,
        f"{quantity}_lower": fitted.lower,
        f"{quantity}_upper": fitted.upper,
        f"{quantity}_prediction_lower": new.lower,
        f"{quantity}_prediction_upper": new.upper,
    }


def _predictions(group: int, description: Description, temperature: Array) -> pd.DataFrame:
    values = description.values(temperature)
    new_rows = description.quantities(description.predicted(temperature, values))
    columns: dict[str, Array | str] = {}
    for quantity, fitted in description.quantities(values).items():
        columns |= _columns(quantity, fitted, new_rows[quantity])
    if description.response.is_trait:
        columns["unit"] = description.response.unit
    return pd.DataFrame(
        {
            "group": group,
            "temperature": temperature,
            "model": description.model,
            **columns,
            "flags": description.flags_at(temperature),
        }
    )


def with_trait_names(outcome: Outcome, table: pd.DataFrame) -> pd.DataFrame:
    """Add a column that names the trait, unless the groups do. The quantity "value" does not."""
    names = {group: fits.response.name for group, fits in enumerate(outcome.fits) if fits.response.quantity == "value"}
    if not names or "trait" in map(str.casefold, outcome.by):
        return table
    return table.assign(trait=table["group"].map(names | {WHOLE: ""}).astype("str"))


def predict(outcome: Outcome, temperature: Array, name: str | None = None) -> pd.DataFrame:
    """Predict from each group's default curve, or from its curve of this name."""
    curves = [
        (group, curve)
        for group, fits in enumerate(outcome.fits)
        for curve in (fits.response_curves if name else [fits.default])
        if curve
    ]
    if not curves:
        raise InputError("This result holds no curve to predict from. Its verdicts say why.", code="no-curve")
    chosen = named([curve for _, curve in curves], name)[0].name if name else None
    parts = []
    for group, curve in curves:
        if chosen not in (None, curve.name):
            continue
        part = _predictions(group, curve.describe(), temperature)
        viability = outcome.fits[group].viability
        if viability and isinstance(curve, InformedCurve):  # as in the summary
            cold, warm = viability.viable_range
            outside = (temperature < cold) | (temperature > warm)
            part.loc[outside, "flags"] = (part.loc[outside, "flags"] + ";outside-viable").str.lstrip(";")
        parts.append(part)
    return outcome.labelled(with_trait_names(outcome, pd.concat(parts, ignore_index=True)))
