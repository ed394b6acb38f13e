"""Tables, figures and methods for bench records, survival and comparisons among temperatures."""

from typing import TYPE_CHECKING, Any

from poikilo.core.messages import listing, p_value
from poikilo.models.catalogue import distribution_named
from poikilo.report.common.drawing import error_bars
from poikilo.report.common.parts import estimate_table
from poikilo.report.common.view import View
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, line, marker, one_panel, panels, panels_size
from poikilo.report.formats.document import Block, Figure, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, with_error, with_interval
from poikilo.times.fitted import STINNER, WEIBULL, CommonShape, FittedTimes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

UNEQUAL_SDS = 3  # the ratio of the largest to the smallest, beyond which Tukey's test gets a caution
_INTERVAL_METHODS = {
    "wald": "from the delta method on the log scale",
    "bootstrap": "percentiles of {draws:,} resamples of the insects",
    "profile": "from the profile likelihood",
    "mcmc": "posterior credible intervals",
}


def _remarks(rows: list[Any]) -> str:
    return flag_words(";".join(dict.fromkeys(flag for row in rows if row for flag in row.flags.split(";"))))


def estimator(view: View) -> str:
    """Name the estimate of the share still waiting that the observed medians and the figure's points come from."""
    medians = view.table("estimates", model="observed", quantity="median")
    return "Turnbull" if (medians["method"] == "turnbull").any() else "Kaplan-Meier"


def _observed_mean(mean: Any, lifespan: bool) -> str:
    if mean is None:
        return NONE
    if "no-events" in mean.flags:
        return "no deaths" if lifespan else "no emergence"
    return with_error(mean.estimate, mean.se)


def observed_table(view: View, lifespan: bool) -> Table:
    counts = {"n": "n", "events": "Died" if lifespan else "Completed", "dead": "Not completed", "censored": "Censored"}
    counts = {
        q: name
        for q, name in counts.items()
        if q in ("n", "events") or view.table("estimates", model="observed", quantity=q)["estimate"].any()
    }
    with_intervals = {"median": "Median days"}
    if view.temperatures("observed", "survival"):
        with_intervals["survival"] = "Survival"
    rows = []
    for t in view.temperatures("observed", "n"):
        rows.append(
            [
                f"{t:g}",
                *(plain(row.estimate) for row in view.pick("observed", counts, t)),
                _observed_mean(view.get("observed", "mean", t), lifespan),
                *(with_interval(view.get("observed", name, t)) for name in with_intervals),
            ]
        )
    note = f"The mean is over the events, and the median is {estimator(view)}'s. In brackets: {view.level} intervals."
    if "censored" in counts:
        note += " The mean leaves out the censored."
    if view.fits.times and view.fits.times.delayed_entry:
        note += " The median allows for delayed entry, and a mean that could not is left out."
    if len(view.table("unaccounted")):
        note += " The counts are as recorded; the median and survival allow for insects that died unseen."
    return Table("Observed", ["°C", *counts.values(), "Mean days ± SE", *with_intervals.values()], rows, note)


def fitted_table(view: View, model: str, title: str) -> Table:
    columns = {
        "mean": "Mean days",
        "median": "Median days",
        "t05": "5% by day",
        "t95": "95% by day",
        "rate": "Rate (1/mean)",
    }
    rows = [
        [
            f"{t:g}",
            *(with_interval(view.get(model, name, t)) for name in columns),
            _remarks(view.pick(model, ("mean", "median"), t)),
        ]
        for t in view.temperatures(model, "mean")
        if "no-events" not in view.get(model, "mean", t).flags
    ]
    return Table(title, ["°C", *columns.values(), "Remarks"], rows, f"In brackets: {view.level} intervals.")


def parameter_table(view: View, model: str, folded: bool) -> Table:
    distribution = distribution_named(model.removesuffix("-death"))
    units = {p.name: p.unit for p in distribution.parameters} | {
        name: unit for name, (unit, _) in distribution.also.items()
    }
    rows = [
        [
            f"{t:g}",
            *(with_interval(row) for row in view.pick(model, [*units, "median"], t)),
            plain(view.get(model, "loglik", t).estimate, 6),
            _remarks(view.pick(model, units, t)),
        ]
        for t in view.temperatures(model, "loglik")
    ]
    header = [
        "°C",
        *(f"{name} ({unit})" if unit else name for name, unit in units.items()),
        "Median days",
        "Log-likelihood",
        "Remarks",
    ]
    return Table(f"Parameters ({model})", header, rows, f"S(t) = {distribution.formula}.", folded)


def _gap(row: Any) -> str:
    if row is None:
        return NONE
    return f"{row.estimate:,.1f}" if row.estimate else "best"


def ranking_table(view: View, models: list[str]) -> Table:
    rows = []
    for t in view.temperatures(models[0], "loglik"):
        rows.append([f"{t:g}", *(_gap(view.get(model, "delta_aicc", t)) for model in models)])
    return Table(
        "Distributions ranked (ΔAICc)", ["°C", *models], rows, "A difference under 2 is no evidence either way."
    )


def probit_table(view: View) -> Table:
    rows = [
        [
            f"{t:g}",
            *(with_interval(view.get("probit", name, t)) for name in ("median", "velocity", "slope")),
            _remarks([view.get("probit", "median", t)]),
        ]
        for t in view.temperatures("probit")
    ]
    note = (
        "The intervals allow for counting the same insects at every check. A line needs two checks with events under "
        "way."
    )
    return Table(
        "Probit regression on ln(day)", ["°C", "Median days", "Velocity (per day)", "Slope", "Remarks"], rows, note
    )


def shape_tables(view: View, shape: CommonShape) -> list[Block]:
    weibull = {"location": "location (γ)", "scale": "scale (β)", "shape": "shape (η)"}
    stinner = {"first": "Age at first emergence", "last": "Age at last emergence", "k": "k"}
    pooled = f"Times at {shape.pooled} °C, each divided by its {shape.normalised_by}."
    if len(view.table("treatments")):
        pooled = f"Developmental ages, each divided by its treatment's {shape.normalised_by}."
    return [
        estimate_table(view, "Common shape: three-parameter Weibull", view.pick(WEIBULL, weibull), weibull, pooled),
        estimate_table(
            view,
            "Common shape: Stinner's function",
            view.pick(STINNER, stinner),
            stinner,
            "Age is time over the median. The share emerged is (1 − z)^(k z²), with z = (last − age)/(last − first).",
        ),
    ]


def survival_table(view: View) -> Table:
    temperatures = view.temperatures("observed", "survival")
    rows = [[f"{at:g}", with_interval(view.get("observed", "survival", at))] for at in temperatures]
    return Table("Survival", ["°C", "Observed"], rows)


def tukey_table(view: View, test: Any) -> Table:
    rows = [
        [f"{r.temperature:g}", plain(r.n), with_error(r.mean, r.se), r.letters]
        for r in view.table("tukey", trait=test.trait).itertuples()
    ]
    note = (
        f"ANOVA: F({test.df_between}, {test.df_within:,}) = {plain(test.f)}, {p_value(test.p)}. Means that share a "
        f"letter do not differ (Tukey-Kramer, {view.level}). With one incubator at each temperature, a difference may "
        "be the incubator's."
    )
    if test.sd_ratio > UNEQUAL_SDS:
        note += (
            f" The SDs differ {test.sd_ratio:.0f}-fold and the test assumes they are equal, so trust close calls "
            "little."
        )
    mean = f"Mean ± SE ({test.unit})" if test.unit else "Mean ± SE"
    header = ["°C", f"n ({test.units})", mean, "Letters"]
    return Table(f"Comparison among temperatures: {test.trait}", header, rows, note)


def time_methods(options: dict[str, Any], fits: list[FittedTimes], tables: set[str]) -> str:
    records, plan = options["records"], options["plan"]
    titles = [distribution_named(name).title for name in options["distributions"]]
    how = "fitted to the times by maximum likelihood, allowing for censoring"
    if len(titles) > 1:
        text = f"At each temperature the {listing(titles)} distributions were {how}, and ranked by AICc."
    else:
        text = f"At each temperature the {titles[0]} distribution was {how}."
    if records["check_interval"]:
        text += f" Each event was placed in the {records['check_interval']:g}-day interval before its record."
    delayed = any(times.delayed_entry for times in fits)
    if delayed:
        text += (
            " Delayed entry (left truncation) was allowed for: each insect's likelihood was conditional on its having "
            "had no event by its age at entry, and it joined the Kaplan-Meier risk set only after that age. The "
            "observed median's limits are then from Greenwood's variance on the log scale."
        )
        if not fits[0].lifespan:
            text += " Survival is that of the insects watched from age 0."
    if not fits[0].lifespan:
        if records["deaths"] == "censor":
            text += " Insects that died first were treated as censored."
        else:
            text += " Insects that died first were left out of the times, and counted in survival."
    if "unaccounted" in tables:
        text += (
            " Insects unaccounted for at the last check were modelled as a mixture of those that died unseen and those "
            "still developing. Where emergence may have been unfinished, intervals were at least as wide as the "
            "profile likelihood's."
        )
    method = "wald" if plan["method"] in ("auto", "all") else plan["method"]
    if method in _INTERVAL_METHODS:
        text += f" Their intervals ({percent(plan['level'])}) are {_INTERVAL_METHODS[method].format(**plan)}"
        text += ", widened for variation among replicates." if any(times.replicated for times in fits) else "."
    if len(titles) > 1 and plan["method"] != "none":
        text += " Those of the best distribution's mean and quantiles also allow for its having been chosen."
    if records["additive_errors"]:
        text += " The errors of Yang's mean and rate follow the additive rule of Yang et al. (2009)."
    if "shape_curves" in tables:
        text += (
            f" Times divided by their {records['summary']} were pooled for a common shape, with jackknife intervals "
            "over temperatures."
        )
    if "points" in tables:
        text += (
            f" Each replicate gave one rate, the reciprocal of its {records['summary']} time (from the best "
            f"distribution where times were censored{' or entry was delayed' if delayed else ''})."
        )
    return text


_MAX_TEMPERATURES = 24
_SHARE_LIMITS = (-0.03, 1.03)  # so that a point at 0 or 1 is drawn whole


def _draw_kaplan_meier(axes: "Axes", view: View, temperature: float) -> None:
    steps = view.table("kaplan_meier", temperature=temperature)
    day = steps["day"]
    waiting = steps["waiting"]
    if steps["checked"].all():  # between checks nothing was seen
        axes.plot(day, waiting, "o", color="black", markersize=3, label=estimator(view), zorder=3)
    else:
        axes.step(day, waiting, where="post", color="black", linewidth=1, label=estimator(view), zorder=3)


def _draw_distributions(axes: "Axes", view: View, temperature: float, models: list[str]) -> None:
    curves = view.table("time_curves", temperature=temperature)
    if curves.empty:
        return
    for i, model in enumerate(models):
        curve = curves[curves["model"] == model]
        axes.plot(curve["day"], curve["estimate"], **line(i), linewidth=1.2, label=model)
        if len(curve):
            axes.set_xlim(curve["day"].min(), curve["day"].max())
        if curve["lower"].notna().any():
            axes.fill_between(curve["day"], curve["lower"], curve["upper"], color=colour(i), alpha=0.2, linewidth=0)


def distribution_figure(view: View, best: str | None, lifespan: bool) -> list[Figure]:
    events = {at: view.get("observed", "events", at).estimate for at in view.temperatures("observed", "events")}
    shown = [at for at in events if events[at]][:_MAX_TEMPERATURES]
    if not shown:
        return []
    models = sorted(view.outcome.options["distributions"], key=lambda name: name != best)
    columns = 3 if len(shown) in (3, 5, 6, 9) else 4  # whichever leaves fewer gaps

    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(shown), columns, "Days", "Share alive" if lifespan else "Share yet to complete")
        for axes, temperature in zip(grid, shown, strict=True):
            axes.set_title(f"{temperature:g} °C, {events[temperature]:,.0f} events", fontsize=9)
            _draw_kaplan_meier(axes, view, temperature)
            _draw_distributions(axes, view, temperature, models)
            axes.set_ylim(_SHARE_LIMITS)
            axes.locator_params(nbins=4)
        fullest = max(grid, key=lambda axes: len(axes.lines))
        legend(canvas, fullest, columns=5 if len(shown) > 1 else 3)

    band = f", with the {view.level} band of {best}" if best else ""
    caption = view.titled(f"fitted distributions over the {estimator(view)} estimate{band}.")
    return [Figure(view.name("times"), caption, draw, panels_size(len(shown), columns))]


def shape_figure(view: View, normalised_by: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, f"Time divided by its {normalised_by}", "Cumulative share")
        points = view.table("shape_points")
        of_treatments = points["temperature"].isna().all()
        for i, (key, rows) in enumerate(points.groupby("treatment" if of_treatments else "temperature")):
            label = f" {key}" if of_treatments else f"{key:g} °C"
            axes.plot(rows["age"], rows["share"], marker(i), color=colour(i), markersize=3, label=label)
        for style, (model, rows) in zip(("-", "--"), view.table("shape_curves").groupby("model"), strict=True):
            axes.plot(rows["age"], rows["share"], style, color="black", linewidth=1.1, label=model)
        legend(canvas, axes, 2 if of_treatments else 4)

    return Figure(view.name("shape"), view.titled("the times of all temperatures on one scale."), draw)


def survival_figure(view: View) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Survival")
        seen = view.table("estimates", model="observed", quantity="survival").dropna(subset="estimate")
        bars = error_bars(seen)
        label = f"Observed, {view.level} interval" if bars.any() else "Observed"
        axes.errorbar(
            seen["temperature"], seen["estimate"], bars, fmt="o", color="black", markersize=4, elinewidth=1, label=label
        )
        axes.set_ylim(_SHARE_LIMITS)
        legend(canvas, axes)

    return Figure(view.name("survival"), view.titled("the share that completed the stage."), draw)


def measure_figure(view: View, trait: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, trait[:50])
        rows = view.table("tukey", trait=trait)
        axes.errorbar(
            rows["temperature"], rows["mean"], rows["se"].fillna(0), fmt="o", color="black", markersize=4, elinewidth=1
        )
        for row in rows.itertuples():
            axes.annotate(row.letters, (row.temperature, row.mean), xytext=(5, 4), textcoords="offset points")
        axes.margins(0.1)

    position = view.table("anova")["trait"].tolist().index(trait) + 1
    return Figure(view.name(f"trait {position} {trait}"), view.titled(f"mean {trait} ± SE, with Tukey letters."), draw)
