"""What each group of a `values` table measures, and which options make sense for it."""

import re

import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.analysis.response import Kind, Response
from poikilo.core.messages import InputError, listing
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


def _say_if_impossible(response: Response, values: pd.Series, whole: Findings) -> None:
    """A 0 or a -999 may stand for an insect that was not measured."""
    words = roles.plain(response.name)
    if re.search(_MAY_BE_NEGATIVE, words) or not re.search(f"{roles.SIZES}|{roles.COUNTS}", words):
        return
    odd = values[values <= 0 if re.search(roles.SIZES, words) else values < 0]
    if len(odd):
        text = (
            f"{response.title} is {listing(sorted(set(odd)), 3, 'or')} in row {listing(odd.index.unique(), 6)}, and "
            "was kept. If that means not measured, leave the cell blank."
        )
        whole.say("warning", "input", text)


def responses_of(trial: Trial, groups: list[pd.DataFrame], whole: Findings) -> list[Response]:
    """The kind of a trait is judged from all its groups, so that they can be compared."""
    found = {}
    for (name, unit), rows in trial.frame.groupby(["trait", "unit"], sort=False):
        found[name, unit] = Response(str(name), str(unit), _kind(str(name), str(unit), rows["value"]))
        _say_if_impossible(found[name, unit], rows["value"], whole)
    return [found[rows["trait"].iloc[0], rows["unit"].iloc[0]] for rows in groups]


def gives_degree_days(curve: Curve) -> bool:
    return curve.selects is not None


def check_options(trial: Trial, options: FitOptions, has_reference: bool) -> None:
    """Before the models are looked up."""
    holds = f"{trial.reading.source} holds {listing(trial.frame['trait'].unique(), 3)}"
    if has_reference:
        raise InputError(
            f"{holds}, and --reference compares rates of development. To compare strains in this trait, put them in "
            "one table and use --by."
        )
    given = {"--weights": options.weights != DEFAULT_WEIGHTS, "--fix": options.fix, "--bound": options.bounds}
    flags = [flag for flag, value in given.items() if value]
    if flags and not options.models:
        raise InputError(f"{holds}, and {listing(flags)} would be for a named curve. Add --model, such as gaussian.")
    if options.plan.method in ("mcmc", "all") and not options.models:
        raise InputError(
            f"{holds}, whose usual shapes have no priors for MCMC. Leave out --intervals, or name a curve with "
            "--model, such as gaussian."
        )


def with_trait_names(outcome: Outcome, table: pd.DataFrame) -> pd.DataFrame:
    """The quantity `value` does not say what was measured. Where the groups do not either, a column does."""
    names = {group: fits.response.name for group, fits in enumerate(outcome.fits) if fits.response.is_trait}
    if not names or "trait" in map(str.casefold, outcome.by):
        return table
    return table.assign(trait=table["group"].map(names | {WHOLE: ""}).astype("str"))
