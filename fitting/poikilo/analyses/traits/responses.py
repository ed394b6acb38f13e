"""What each group of a `values` table measures, and which options make sense for it."""

import re

import pandas as pd

from poikilo.analyses.common.findings import Findings
from poikilo.analyses.common.options import DEFAULT_WEIGHTS, FitOptions
from poikilo.analyses.common.outcome import WHOLE, Outcome
from poikilo.errors import InputError, listing
from poikilo.fitted.response import Kind, Response
from poikilo.models.curve import Curve
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial


def _kind(name: str, unit: str, values: pd.Series) -> Kind:
    if (values < 0).any() or "°" in unit:
        return "signed"
    words = roles.plain(name)
    measured = re.search(roles.SIZES, words) or roles.says_time(name) or roles.says_lifespan(name)
    like_counts = re.search(roles.COUNTS, words) or (not unit and not (values % 1).any())
    return "counts" if (values == 0).any() or (like_counts and not measured) else "positive"


def responses_of(trial: Trial, groups: list[pd.DataFrame], whole: Findings) -> list[Response]:
    """The kind of a trait is judged from all its groups, so that they can be compared."""
    found = {}
    for (name, unit), rows in trial.frame.groupby(["trait", "unit"], sort=False):
        response = found[name, unit] = Response(str(name), str(unit), _kind(str(name), str(unit), rows["value"]))
        impossible = rows.index[rows["value"] < 0 if re.search(roles.COUNTS, roles.plain(response.name)) else []]
        if re.search(roles.SIZES, roles.plain(response.name)):
            impossible = rows.index[rows["value"] <= 0]
        if len(impossible) and not re.search("change|gain|loss|difference|log|ln", response.name.lower()):
            text = (
                f"{response.title} is {listing(sorted(set(rows['value'].loc[impossible])), 3, 'or')} in row "
                f"{listing(impossible.unique(), 6)}, and was kept. If that means not measured, leave the cell blank."
            )
            whole.say("warning", "input", text)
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
    if options.pool or options.covariate:
        raise InputError(f"{holds}, and --pool is for development. Leave it out: --by alone compares the groups.")
    given = {"--weights": options.weights != DEFAULT_WEIGHTS, "--fix": options.fix, "--bound": options.bounds}
    flags = [flag for flag, value in given.items() if value]
    if flags and not options.models:
        raise InputError(f"{holds}, and {listing(flags)} would be for a named curve. Add --model, such as gaussian.")


def with_trait_names(outcome: Outcome, table: pd.DataFrame) -> pd.DataFrame:
    """The quantity `value` does not say what was measured. Where the groups do not either, a column does."""
    names = {group: fits.response.name for group, fits in enumerate(outcome.fits) if fits.response.is_trait}
    if not names or "trait" in map(str.casefold, outcome.by):
        return table
    return table.assign(trait=table["group"].map(names | {WHOLE: ""}).astype("str"))
