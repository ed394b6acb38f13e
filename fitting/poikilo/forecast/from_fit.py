"""What a forecast takes from its fit: a curve for each group, that curve's cautions, and its name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.outcome import WHOLE, Outcome, named, refuse_traits, verdicts_in
from poikilo.core.messages import InputError, Verdict, listing
from poikilo.curves.response_curve import ResponseCurve

VITAL_RATES = "vital-rates"  # stands for the name of a curve, in a run of a strain
DEGREE_DAY = "degree-day"  # and in a sum of degree-days, which has no fit
_JOINER = " + "  # between the curves of one run, whose stages have different ones
_NOT_OF_ONE_RUN = ("verdicts", "curves", "stages", "diapause")  # tables


def require_development(fit: Outcome, forecast: str, or_strain: bool) -> None:
    """Refuse a result that `forecast`, such as "A map", cannot be run from."""
    kinds = ["fit", "strain"] if or_strain else ["fit"]
    if fit.kind not in kinds:
        raise InputError(
            f"This is the result of `poikilo {fit.kind}`. {forecast} needs one of "
            f"{listing((f'`poikilo {kind}`' for kind in kinds), last='or')}.",
            code="wrong-kind-of-result",
            kind=fit.kind,
            needed=kinds,
        )
    refuse_traits(fit, forecast)


def curve_to_run(fits: GroupFits, model: str | None) -> ResponseCurve:
    """Return the group's curve of this name, or else its default."""
    assert fits.default
    of_development = [curve for curve in fits.response_curves if curve.response == fits.response]
    return named(of_development, model)[0] if model else fits.default


class GroupUsed(NamedTuple):
    """One of a fit's groups that a forecast rests on."""

    group: int
    name: str  # for the reader. It is blank if the fit has no groups
    models: Sequence[str]  # those of its models that were used


def cautions_of_fit(fit: Outcome, used: Sequence[GroupUsed]) -> list[Verdict]:
    """Repeat the fit's cautions about its data, and about the models that were used and no others.

    A kind of caution that several groups drew is given once, in the words of the first. Answers are dropped, since
    they are options of the fit. The `data` gain "about_fit", which lists the groups' names.
    """
    table = fit.tables["verdicts"]
    table = table[(table["level"] == "warning") | (table["code"] == "published")]
    by_group = {one.group: one for one in used}
    by_group[WHOLE] = GroupUsed(WHOLE, "", [model for one in used for model in one.models])
    alike: dict[tuple[str, str, bool], dict[str, list[Verdict]]] = defaultdict(lambda: defaultdict(list))
    for group, verdict in zip(table["group"], verdicts_in(table), strict=True):
        if group in by_group and verdict.model in ("", *by_group[group].models):
            alike[verdict.model, verdict.code, group == WHOLE][by_group[group].name].append(verdict)
    cautions = []
    for by_name in alike.values():
        first, *others = by_name
        about = f"About the fit of {first}" if first else "About the fit"
        if others:
            about += f" (and likewise of {listing(others)})"
        data = {"about_fit": [name for name in by_name if name]}
        cautions += [
            replace(verdict, text=f"{about}: {verdict.text}", answers=(), data={**verdict.data, **data})
            for verdict in by_name[first]
        ]
    return cautions


def with_curves(tables: Mapping[str, pd.DataFrame], curves: Mapping[int, Sequence[str]]) -> dict[str, pd.DataFrame]:
    """Name in each row, as its last column, the curves that its group ran on."""
    names = {group: _JOINER.join(own) for group, own in curves.items()}
    return {
        name: table if name in _NOT_OF_ONE_RUN else table.assign(curve=table["group"].map(names).astype("str"))
        for name, table in tables.items()
    }


def finished(outcome: Outcome, curves: Mapping[int, Sequence[str]]) -> Outcome:
    """Name each group's curves in its rows, and make the summary. A forecast is one run, so all of it is quoted."""
    tables = with_curves(outcome.tables, curves)
    return replace(outcome, tables=tables | {"summary": tables["estimates"]})


def curves_in(forecast: Outcome) -> list[str]:
    """List the curves that a finished forecast ran on."""
    names = forecast.tables["summary"]["curve"].unique()
    return list(dict.fromkeys(name for joined in names for name in joined.split(_JOINER)))
