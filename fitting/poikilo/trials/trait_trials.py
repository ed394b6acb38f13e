"""The groups of a table of a trait: what each measures, its observed means, and the curve through them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import column, record_measures, standard_errors
from poikilo.analysis.findings import Findings, Row, keep_replicates
from poikilo.analysis.fitted import SURVIVAL, GroupFits, Kind, Response
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions
from poikilo.core.estimate import MAX_DF, NAN
from poikilo.core.messages import Answer, Blank, InputError, Verdict, listing
from poikilo.curves.driver import Observations, fit_curves
from poikilo.curves.fitting.points import Points
from poikilo.curves.trait_points import INCUBATORS, Means, TraitPoints, rounding_variance
from poikilo.curves.trend import usual_shapes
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


def _about_impossible(response: Response, values: pd.Series) -> Iterator[Verdict]:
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
        yield Verdict("warning", "input", text, data={"rows": odd.index.unique().tolist()})


def responses_of(trial: Trial, groups: list[pd.DataFrame], overall: Findings) -> list[Response]:
    """Give each group its response. A trait's kind is judged from all its groups, so that they can be compared."""
    responses = {}
    for (name, unit), rows in trial.frame.groupby(["trait", "unit"], sort=False):
        responses[name, unit] = Response(str(name), str(unit), _kind(str(name), str(unit), rows["value"]))
        overall.verdicts += _about_impossible(responses[name, unit], rows["value"])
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


WHOLE_PERCENT = 100


def _cells(frame: pd.DataFrame) -> pd.DataFrame:
    keys = [role for role in ("temperature", "run", "replicate") if role in frame]
    return frame.groupby(keys)["value"].agg(["mean", "size", "var"]).reset_index()


def means_of(frame: pd.DataFrame, response: Response) -> Means:
    """Gather rows into replicates. A row with n or an error is a mean already, and others are single measurements."""
    frame = frame.sort_values([role for role in ("temperature", "value", "n", "sd", "se") if role in frame])
    value, n, se = column(frame, "value"), column(frame, "n"), standard_errors(frame)
    if (n > 1).any() or not np.isnan(se).all():
        known = n[~np.isnan(n)]
        size = np.nan_to_num(n, nan=np.median(known) if len(known) else 1.0)
        df = np.where(np.isnan(n), MAX_DF, n - 1)
        rounding = rounding_variance(value) * np.median(size)  # it is the mean that was rounded
        return Means(column(frame, "temperature"), value, size, se**2 * size, df, response.kind, rounding)
    cells = _cells(frame)
    temperature, mean, size, variance = (column(cells, name) for name in ("temperature", "mean", "size", "var"))
    return Means(temperature, mean, size, variance, size - 1, response.kind, rounding_variance(value))


def observations_of(means: Means, response: Response, options: FitOptions) -> Observations:
    """Adapt a trait's means for the driver. Unless the user chose weights, they allow for scatter among incubators."""
    if options.weights == DEFAULT_WEIGHTS:
        points: Points = TraitPoints(means.tested, means.mean, means.errors, INCUBATORS, response.kind)
    else:
        errors = means.errors if means.has_errors else np.full(len(means.mean), NAN)
        points = Points(means.tested, means.mean, errors, options.weights)
    # A share's usual curve is the plateau.
    return Observations(
        points, response, usual_shapes=() if response.kind == "share" else usual_shapes(response, points)
    )


def survival_observations(frame: pd.DataFrame, options: FitOptions) -> Observations:
    """Adapt a table of survival alone for the driver. Its rows are replicates, as they are for the plateau."""
    shares = frame.dropna(subset="survival")
    rows = shares.filter(["temperature"]).assign(value=shares["survival"])
    each = rows.assign(replicate=np.arange(len(rows)))
    return observations_of(means_of(each, SURVIVAL), SURVIVAL, options)


def _record_observed(means: Means, counted: bool, response: Response, options: FitOptions, findings: Findings) -> None:
    errors = []
    for i, at in enumerate(means.tested):
        estimate = replace(means.observed(i, options.plan.level), unit=response.unit)
        if options.plan.method == "none":
            estimate = replace(estimate, lower=NAN, upper=NAN, method="")
        if counted:
            findings.add("observed", "n", means.total[i], at)
        findings.add("observed", "value", estimate, at)
        errors.append(estimate.se)
    findings.rows("points", temperature=means.tested, value=means.mean, se=np.array(errors))


def _about_ceiling(means: Means, response: Response, rows: list[Row]) -> Iterator[Verdict]:
    """Caution if a percentage's curve passes 100, since the shapes know nothing of a ceiling."""
    fitted = [row.estimate for row in rows if row.quantity in ("value", "r_max")]
    is_share = response.unit.startswith("%") and means.mean.max() <= WHOLE_PERCENT
    if is_share and any(max(estimate.value, estimate.upper) > WHOLE_PERCENT for estimate in fitted):
        text = (
            f"The curve or its interval passes 100%, which {response.words} cannot, so quote the observed means there."
        )
        as_share = Answer(
            "For a curve that keeps within 100%, read the column as a share", {"columns": {"survival": Blank("COLUMN")}}
        )
        yield Verdict("warning", "over-100", text, answers=(as_share,))


def analyse_values(frame: pd.DataFrame, options: FitOptions, response: Response, measures: list[str]) -> Findings:
    """Analyse one group of a table of a trait: its observed means, and its curves."""
    findings = Findings(fits=GroupFits(response=response))
    means = means_of(frame, response)
    counted = frame["n"].notna().all() if "n" in frame else "se" not in frame and (means.total > 1).any()
    _record_observed(means, bool(counted), response, options, findings)
    if not response.signed:  # a run's effect is a ratio
        cells = _cells(frame)
        keep_replicates("rate", cells, column(cells, "mean"), findings)
    findings.extend(fit_curves(observations_of(means, response, options), options))
    findings.verdicts += _about_ceiling(means, response, findings.summary or findings.estimates)
    record_measures(frame, measures, options.plan.level, findings, "means")
    return findings
