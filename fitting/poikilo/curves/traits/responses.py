"""What each group of a `values` table measures, and which options make sense for it."""

import re

import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.analysis.response import Kind, Response
from poikilo.core.messages import Answer, InputError, listing
from poikilo.models.curve import Curve
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial

_LENGTHS = r"\b(length|width|diameter)\b"
_MAY_BE_NEGATIVE = r"\b(change|gain|loss|difference|log|log10|ln)\b"


def _kind(name: str, unit: str, values: pd.Series) -> Kind:
    if (values < 0).any() or "°" in unit:
        return "signed"
    words = roles.plain(name)
    measured = re.search(roles.SIZES, words) or roles.says_time(name) or roles.says_lifespan(name)
    like_counts = re.search(roles.COUNTS, words) or (not unit and not (values % 1).any())
    if (values == 0).any() or (like_counts and not measured):
        return "counts"
    return "lengths" if re.fullmatch(r"[mcuµμ]m", unit) or (re.search(_LENGTHS, words) and not unit) else "positive"


def _say_if_impossible(response: Response, values: pd.Series, overall: Findings) -> None:
    """Caution about a value that the trait cannot have. A 0 or a -999 may stand for one that was not measured."""
    words = roles.plain(response.name)
    if re.search(_MAY_BE_NEGATIVE, words) or not re.search(f"{roles.SIZES}|{roles.COUNTS}", words):
        return
    odd = values[values <= 0 if re.search(roles.SIZES, words) else values < 0]
    if len(odd):
        text = (
            f"{response.title} is {listing(sorted(set(odd)), 3, 'or')} in row {listing(odd.index.unique(), 6)}, and "
            "was kept. If that means not measured, leave the cell blank."
        )
        overall.say("warning", "input", text)


def responses_of(trial: Trial, groups: list[pd.DataFrame], overall: Findings) -> list[Response]:
    """Give each group its response. A trait's kind is judged from all its groups, so that they can be compared."""
    responses = {}
    for (name, unit), rows in trial.frame.groupby(["trait", "unit"], sort=False):
        responses[name, unit] = Response(str(name), str(unit), _kind(str(name), str(unit), rows["value"]))
        _say_if_impossible(responses[name, unit], rows["value"], overall)
    return [responses[rows["trait"].iloc[0], rows["unit"].iloc[0]] for rows in groups]


def gives_degree_days(curve: Curve) -> bool:
    return curve.selects is not None


def check_options(trial: Trial, options: FitOptions) -> None:
    """Refuse options that only a named equation could use, if none is named."""
    if options.models:
        return
    holds = f"{trial.reading.source} holds {listing(trial.frame['trait'].unique(), 3)}"
    name_one = Answer("To fit a named curve, such as the Gaussian", {"model": "gaussian"})
    given = {"weights": options.weights != DEFAULT_WEIGHTS, "fix": options.fix, "bounds": options.bounds}
    if unused := [option for option, value in given.items() if value]:
        raise InputError(
            f"{holds}, and {listing(f'`{option}`' for option in unused)} would be for a named curve.",
            name_one,
            Answer("To average the usual shapes", dict.fromkeys(unused)),
            code="missing-option",
            option="model",
        )
    if options.plan.method in ("mcmc", "all"):
        raise InputError(
            f"{holds}, whose usual shapes have no priors for MCMC.",
            Answer("To average the usual shapes", {"intervals": None}),
            name_one,
            code="conflicting-options",
            option="intervals",
        )


def with_trait_names(outcome: Outcome, table: pd.DataFrame) -> pd.DataFrame:
    """Add a column that names the trait, unless the groups do. The quantity "value" does not."""
    names = {group: fits.response.name for group, fits in enumerate(outcome.fits) if fits.response.quantity == "value"}
    if not names or "trait" in map(str.casefold, outcome.by):
        return table
    return table.assign(trait=table["group"].map(names | {WHOLE: ""}).astype("str"))
