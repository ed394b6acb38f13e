"""What every run of a fit under changing temperature settles first: its start, its climate and its curves."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.climate import LONGEST, Climate, from_weather, sinusoid
from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import COLDEST, WARMEST, RateModel
from poikilo.analysis.group import GroupFits
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.analysis.selection import named
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.fitted import UpdatedCurve
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.forecast.summation import Development
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial

USUAL_DAYS = 730.0  # of a sinusoid, which has no end of its own
VITAL_RATES = "vital-rates"  # what a strain is run on, in the column of curves
_NOT_OF_ONE_RUN = ("verdicts", "curves", "stages", "diapause")  # tables


class Start(NamedTuple):
    moment: float
    dated: bool


def start_of(text: str) -> Start:
    with contextlib.suppress(ValueError):
        if abs(float(text)) < 1e5:  # a larger number is a date written without hyphens
            return Start(float(text), dated=False)
    return Start(dates.serial_of("--start", text), dated=True)


def moments_of(column: pd.Series) -> tuple[Array, bool]:
    """And whether they are dates."""
    dated = column.dtype.kind == "M"
    return dates.as_serials(column) if dated else column.to_numpy(dtype=float), dated


def observed_starts(observed: Trial) -> list[Start]:
    moments, dated = moments_of(observed.frame["start"])
    return [Start(float(moment), dated) for moment in moments]


def check_days(flag: str, days: float | None) -> None:
    if days is not None and not 0.1 <= days <= LONGEST:
        raise InputError(f"{flag} {days:g} is out of range. Give from 0.1 to {LONGEST:,} days.")


def felt_climate(
    weather: Trial | None, wave: Sequence[float], microclimate: Sequence[float], given: Sequence[Start]
) -> Climate:
    """The weather or the sinusoid, as the insects feel it."""
    if (weather is None) == (not wave):
        raise InputError("Give the temperatures in one way: either --weather FILE or --sinusoid MEAN,AMPLITUDE.")
    first = min(given, default=Start(0.0, dated=False))
    recorded = from_weather(weather) if weather else sinusoid(wave, first.moment, first.dated)
    if not microclimate:
        return recorded

    def felt(at: Array) -> Array:
        corrected = np.polynomial.polynomial.polyval(recorded.temperature(at), microclimate)
        return np.clip(corrected, COLDEST, WARMEST)

    return replace(recorded, temperature=felt)


def within_weather(climate: Climate, given: Sequence[Start], whole: Findings) -> Array:
    """The moments of these starts. With none, that at which the weather begins."""
    first, last = climate.name(climate.first, True), climate.name(climate.last, True)
    for moment, dated in given:
        if dated != climate.dated:
            form = "date" if climate.dated else "day number"
            raise InputError(f"The temperatures run by {form}, so give every start in that form.")
        if not climate.first - 1 < moment < climate.last - 0.05:
            raise InputError(
                f"The start {climate.name(moment, True)} lies outside the weather, which runs from {first} to {last}. "
                "Choose a start within it."
            )
    if not given and np.isfinite(climate.last):
        whole.say("note", "start", f"No --start was given, so the run begins with the weather, at {first}.")
    return np.maximum([start.moment for start in given] or [climate.first], climate.first)


def curve_to_run(fits: GroupFits, model: str | None) -> RateModel:
    """Return the group's curve of this name, or else its default."""
    assert fits.default
    return named([one for one in fits.models if isinstance(one, RateModel)], model)[0] if model else fits.default


def development_by(fits: GroupFits, curve: RateModel) -> Development:
    shape = next(iter(fits.shapes), None)
    if shape is None and isinstance(curve, UpdatedCurve):
        shape = curve.shape
    if isinstance(curve, InformedCurve):
        return Development(curve, shape, curve.barren, fits.viability.viable_range if fits.viability else None)
    return Development(curve, shape, np.unique(np.concatenate([other.barren for other in fits.rate_models])))


def inherited(fit: Outcome, groups: Sequence[int], models: Sequence[str]) -> pd.DataFrame:
    """The fit's verdicts that bear on a run. A caution about the fit is one about all that is simulated from it."""
    table = fit.tables["verdicts"]
    about_these = table["group"].isin([*groups, WHOLE]) & table["model"].isin(["", *models])
    return table[about_these & ((table["level"] == "warning") | (table["code"] == "published"))]


def with_curves(tables: Mapping[str, pd.DataFrame], curves: Mapping[int, Sequence[str]]) -> dict[str, pd.DataFrame]:
    """Name in each row, as its last column, the curves that its group ran on."""
    names = {group: " + ".join(own) for group, own in curves.items()}
    return {
        name: table if name in _NOT_OF_ONE_RUN else table.assign(curve=table["group"].map(names).astype("str"))
        for name, table in tables.items()
    }


def finished(outcome: Outcome, curves: Mapping[int, Sequence[str]]) -> Outcome:
    """Name each group's curves in its rows, and make the summary. A forecast is one run, so all of it is quoted."""
    tables = with_curves(outcome.tables, curves)
    return replace(outcome, tables=tables | {"summary": tables["estimates"]})
