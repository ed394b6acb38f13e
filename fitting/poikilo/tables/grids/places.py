"""Tables of daily weather at several places, as one Dataset."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from poikilo.core.messages import InputError
from poikilo.tables.files.sources import Source, name_of
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial
from poikilo.tables.regimes.logs import read_logs

_POSITIONS = {"lat": r"lat(itude)?", "lon": r"lon(g|gitude)?"}
_DEGREES = re.compile(r"(?i)([-+−]?\d+(?:[.,]\d+)?) ?°? ?([NSEW])?")


def _position(frame: pd.DataFrame, words: str) -> float:
    """As in −34.2 or 34.2S, from the first row that gives it."""
    texts = [text for name in frame if re.fullmatch(words, roles.plain(name)) for text in frame[name].unique()]
    found = next(filter(None, map(_DEGREES.fullmatch, texts)), None)
    if not found:
        return np.nan
    degrees = float(found[1].replace(",", ".").replace("−", "-"))
    return -abs(degrees) if (found[2] or "N").upper() in "SW" else degrees


def _by_day(trial: Trial) -> pd.DataFrame:
    frame, source = trial.frame, trial.reading.source
    if "tmin" not in frame or frame["time"].dtype.kind != "M":
        raise InputError(
            f"{source}: a list of places needs a date, a minimum and a maximum in each row, and a column 'place'. For "
            "other weather, use `poikilo degree-days` or `poikilo phenology`."
        )
    days = frame[["tmin", "tmax"]].set_axis(frame["time"].dt.floor("D"))
    if days.index.has_duplicates:
        row = frame.index[days.index.duplicated()][0]
        raise InputError(f"{source}, row {row}: the date repeats. Name each row's place in a column 'place'.")
    return days


def places_in(sources: Sequence[Source], temperature_unit: str | None) -> tuple[xr.Dataset, list[str]]:
    """In °C, with what had to be assumed. A table with no column of places is one place, named for its file."""
    trials: dict[str, Trial] = {}
    for source in sources:
        for name, trial in read_logs(source, ReadOptions(temperature_unit=temperature_unit)).items():
            if name in trials:
                raise InputError(f"{name_of(source)}: '{name}' is in another table too. Give each place in one table.")
            trials[name] = trial
    table = pd.concat({name: _by_day(trial) for name, trial in trials.items()}, axis=1, sort=True)
    extremes = {
        name: (("time", "place"), table.xs(name, axis=1, level=1).to_numpy(), {"units": "degC"})
        for name in ("tmin", "tmax")
    }
    positions = {
        axis: [_position(trial.frame, words) for trial in trials.values()] for axis, words in _POSITIONS.items()
    }
    known = {axis: ("place", values) for axis, values in positions.items() if np.isfinite(values).any()}
    remarks = [text for trial in trials.values() for text in trial.reading.assumed + trial.reading.warnings]
    return xr.Dataset(extremes, {"time": table.index.to_numpy(), "place": list(trials)} | known), remarks
