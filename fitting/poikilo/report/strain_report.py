"""The report of a strain: Q0, the curves behind it, and the comparison of groups."""

from typing import TYPE_CHECKING

import numpy as np

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.curves.response_curve import ResponseCurve
from poikilo.curves.shares.fitted import HATCH, FittedHatch
from poikilo.demography.offspring import Strain, VitalRate
from poikilo.report.common import parts
from poikilo.report.common.drawing import draw_band, draw_line, draw_points
from poikilo.report.common.skeleton import COMPARED, Overview, Part, Report, laid_out
from poikilo.report.common.view import View, views
from poikilo.report.formats.canvas import TEMPERATURE, colour, legend, one_panel, panels, panels_size
from poikilo.report.formats.document import Block, Document, Figure, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, rounded, with_interval
from poikilo.report.group_report import comparison_methods, difference_tables, tests_table
from poikilo.trials.group_differences import HATCHED

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

RATES = {
    "oviposition": "Oviposition, φ",
    "female_mortality": "Female mortality, μf",
    "aquatic_mortality": "Aquatic mortality, μa",
    "aquatic_transition": "Aquatic transition, π",
}
_SOURCES = RATES | {HATCH: "Hatch, k"}  # of the variance of Q0
_PATTERNS = ("", "//", "..", "\\\\", "xx")
_TRAITS = {
    "t_min": "Lower limit, Q0 = 1",
    "t_opt": "Optimum temperature",
    "t_max": "Upper limit, Q0 = 1",
    "q0_max": "Peak Q0",
}


def _q0_figure(view: View, log: bool) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Q0")
        curve = view.table("curves", quantity="q0")
        top = 1.5 * max(curve["estimate"][np.isfinite(curve["estimate"])].max(), 1)
        draw_band(axes, curve, 0, top, f"{view.level} confidence")
        draw_line(axes, curve, 0, top, "Q0")
        axes.axhline(1, color="black", linewidth=0.8, linestyle="--", label="Q0 = 1")
        axes.set(yscale="log" if log else "linear", ylim=(0.03, 2 * top) if log else (0, top))
        axes.yaxis.set_major_formatter("{x:g}")
        legend(canvas, axes)

    caption = (
        "the same on a log scale, which shows the limits."
        if log
        else "daughters per female in a sparse population. The curve is dotted where a rate was not measured."
    )
    return Figure(view.name("q0 log" if log else "q0"), view.titled(caption), draw)


def _rates_figure(view: View) -> Figure:
    def draw(canvas: "Canvas") -> None:
        for axes, (trait, name) in zip(panels(canvas, 4, 2, TEMPERATURE, "Rate (per day)"), RATES.items(), strict=True):
            top = draw_points(axes, view.table("points", trait=trait), "rate", 3)
            curve = view.table("curves", model=trait)
            draw_band(axes, curve, 0, top)
            draw_line(axes, curve, 0, top)
            axes.set(title=name, ylim=(0, top))

    return Figure(
        view.name("vital rates"),
        view.titled(f"the four rates, each ± SE, with fitted curves and {view.level} bands. A cross marks a blank."),
        draw,
        (9.6, panels_size(4, 2)[1] + 0.8),
    )


def _hatch_figure(view: View) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Share of eggs that hatch")
        draw_points(axes, view.table(HATCH).rename(columns={HATCH: "rate"}), "rate")
        curve = view.table("curves", model=HATCH)
        draw_band(axes, curve, 0, 1.0, f"{view.level} confidence")
        draw_line(axes, curve, 0, 1.0, "Hatch, k")
        axes.set_ylim(0, 1.02)
        legend(canvas, axes)

    caption = "the hatch that Q0 takes. The curve is dotted beyond the temperatures at which hatch was recorded."
    return Figure(view.name(HATCH), view.titled(caption), draw)


def _hatch_table(view: View, hatch: ResponseCurve) -> Table:
    seen = view.table(HATCH)
    fitted = hatch.value(seen["temperature"])
    rows = [
        [f"{row.temperature:g}", f"{row.eggs:,.0f}", f"{row.hatch:.3f}", f"{row.se:.3f}", f"{share:.3f}"]
        for row, share in zip(seen.itertuples(), fitted, strict=True)
    ]
    note = "The SE allows for any scatter among cages or females."
    return Table("Hatch", ["°C", "Eggs", "Share hatched", "SE", "Curve"], rows, note, folded=True)


def _equilibrium_figure(view: View) -> Figure:
    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Share of the carrying capacity")
        curves = {
            name: view.table("curves", quantity=quantity)
            for name, quantity in (("Females, M*", "female_equilibrium"), ("Aquatic forms, A*", "aquatic_equilibrium"))
        }
        top = 1.4 * max(1.0, *(curve["estimate"][np.isfinite(curve["estimate"])].max() for curve in curves.values()))
        for i, (name, curve) in enumerate(curves.items()):
            draw_band(axes, curve, i, top)
            draw_line(axes, curve, i, top, name)
        axes.set_ylim(0, top)
        legend(canvas, axes)

    return Figure(view.name("equilibria"), view.titled("the stable state at constant temperature."), draw)


def _shares_figure(view: View, strain: Strain) -> list[Block]:
    shares = view.table("uncertainty")
    if shares.empty:
        return []

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, view.label, TEMPERATURE, "Share of the variance of Q0")
        layers = axes.stackplot(
            shares["temperature"],
            shares[strain.names].fillna(0).T,
            labels=[_SOURCES[name] for name in strain.names],
            colors=[colour(i) for i in range(len(strain.names))],
            alpha=0.75,
        )
        for layer, pattern in zip(layers, _PATTERNS, strict=False):
            layer.set_hatch(pattern)
        axes.set_ylim(0, 1)
        legend(canvas, axes, 2)

    return [Figure(view.name("uncertainty"), view.titled("which rate most needs more data."), draw)]


def _by_degree(view: View) -> Table:
    shares = view.table("uncertainty")
    largest = dict(zip(shares["temperature"], shares["largest"], strict=True)) if len(shares) else {}
    rows = []
    for at in view.temperatures("q0"):
        q0 = view.get("q0", "q0", at)
        if q0.lower <= 1 <= q0.upper:
            state = "cannot tell"
        else:
            state = "persistence" if q0.estimate > 1 else "extinction"
        numbers = [
            with_interval(view.get("q0", name, at)) for name in ("q0", "aquatic_equilibrium", "female_equilibrium")
        ]
        rows.append([f"{at:g}", *numbers, state, largest.get(at, "").replace("_", " ") or NONE, flag_words(q0.flags)])
    note = (
        "A* and M* are shares of the carrying capacity. Where Q0 is above 1, extinction is unstable and (A*, M*) is "
        "stable; below 1, extinction is the only state."
    )
    return Table(
        "By temperature", ["°C", "Q0", "A*", "M*", "Stable state", "Largest uncertainty", "Remarks"], rows, note
    )


def _curves_table(view: View, strain: Strain) -> Table:
    rows = []
    for rate in (curve for curve in strain.models if isinstance(curve, VitalRate)):
        for member, weight in zip(rate.members, rate.shares, strict=True):
            lead = [_SOURCES[rate.name], member.name, plain(weight, 2)]
            for row in view.pick(f"{rate.name}:{member.name}", member.fit.curve.meanings):
                estimate, se, _ = rounded(row.estimate, row.se, row.lower, row.upper)
                rows.append([*lead, row.quantity, repr(row.estimate) if member.fit.curve.link else estimate, se])
                lead = ["", "", ""]
    return Table(
        "Equations behind Q0",
        ["Rate", "Curve", "Weight", "Parameter", "Estimate", "SE"],
        rows,
        "Never round a polynomial's coefficients.",
        folded=True,
    )


def _vital_rates(view: View) -> list[Block]:
    strain = view.fits.strain
    if not strain:
        return []
    blocks: list[Block] = [_rates_figure(view), _curves_table(view, strain)]
    if strain.hatch:
        blocks += [_hatch_figure(view), _hatch_table(view, strain.hatch)]
    return blocks


def _equilibria(view: View) -> list[Block]:
    if not view.fits.strain:
        return []
    return [_equilibrium_figure(view), *_shares_figure(view, view.fits.strain), _by_degree(view)]


def _result(view: View) -> list[Block]:
    if not view.fits.strain:
        return parts.verdicts(view)
    return [
        *parts.verdicts(view),
        _q0_figure(view, False),
        _q0_figure(view, True),
        parts.estimate_table(view, "Q0 and temperature", view.pick("q0", _TRAITS), _TRAITS),
    ]


_HATCH_FORMS = {
    "plateau": (
        "Hatch against temperature was a plateau with a cold and a warm shoulder. It was fitted by Bayesian sampling "
        "with weak priors, allowing for the scatter among cages or females and among temperatures."
    ),
    "logistic": (
        "Hatch against temperature was a plateau, with a logistic fall on each side where AIC favoured one. It was "
        "fitted to angular-transformed shares with weak priors, weighted by the scatter among cages or females and "
        "among temperatures."
    ),
}
_RANKED_BY = {"evidence": "their marginal likelihood", "aicc": "AICc"}


def _how_hatch_was_fitted(outcome: Outcome) -> list[str]:
    hatches = [fits.strain.hatch for fits in outcome.fits if fits.strain]
    if not any(hatches):
        return []
    temperatures = [len(set(hatch.span)) for hatch in hatches if isinstance(hatch, FittedHatch)]
    sentences = []
    if 2 in temperatures:
        sentences.append(_HATCH_FORMS[outcome.options["hatch_form"]])
    if 1 in temperatures:
        sentences.append("Hatch that was recorded at one temperature was taken to hold at all.")
    if None in hatches:
        sentences.append(f"For a group with no records of hatch, k was {outcome.options['demography']['hatch']:g}.")
    return sentences


def _how_rates_were_fitted(outcome: Outcome) -> list[str]:
    options = outcome.options
    named, ranked_by = options["models"], _RANKED_BY[options["ranked_by"]]
    sentences = [
        f"{name.replace('_', ' ').capitalize()} was fitted by {listing(curves)}"
        + (f", averaged by {ranked_by}." if len(curves) > 1 else ".")
        for name, curves in named.items()
    ]
    others = [rate for fits in outcome.fits if fits.strain for rate in fits.strain.rates if rate.name not in named]
    each = "Each other rate" if named.keys() & RATES.keys() else "Each rate"
    if others and options["polynomials"]:
        sentences.append(
            f"{each} was fitted by a polynomial of degree 4 (transition, 7), weighted by 1/SE² and cut off at zero."
        )
    elif others:
        curves = listing(dict.fromkeys(member.name for rate in others for member in rate.members))
        sentences.append(f"{each} was an average of curves that cannot go negative ({curves}), by {ranked_by}.")
    if named.keys() & RATES.keys() or not options["polynomials"]:
        but = ", but for the polynomials" if others and options["polynomials"] else ""
        sentences.append(f"The rates were weighted by their sampling error plus the scatter among trials{but}.")
    return sentences


def _methods(outcome: Outcome) -> list[str]:
    options = outcome.options
    plan, demography = options["plan"], options["demography"]
    of_hatch = _how_hatch_was_fitted(outcome)
    hatch = "as recorded" if of_hatch else f"= {demography['hatch']:g}"
    sentences = [
        f"Q0 = π/(π + μa) × k f φ/μf (Yang et al. 2009), with hatch k {hatch} and female share "
        f"f = {demography['female_fraction']:g}."
    ]
    if demography["aquatic_control"] or demography["adult_control"]:
        aquatic, adult = demography["aquatic_control"], demography["adult_control"]
        sentences.append(f"Control added {aquatic:g} a day to μa and {adult:g} to μf.")
    if any(reading.shape != "vital-rates" for reading in outcome.readings):
        name = options["distribution"]
        sentences.append("Oviposition was eggs per female-day.")
        if name:
            sentences.append(
                f"The other rates were 1/mean of the {name} distribution, with death and emergence censoring each "
                "other."
            )
        else:
            sentences.append(
                "Female mortality was 1/mean lifespan. Transition and aquatic mortality were emergences and deaths "
                "per insect-day."
            )
    sentences += [*_how_rates_were_fitted(outcome), *of_hatch]
    if plan["method"] != "none":
        sentences.append(
            f"Intervals ({percent(plan['level'])}) are percentiles of {plan['draws']:,} "
            f"{'bootstrap' if plan['method'] == 'auto' else plan['method']} draws of each curve, taken as independent."
        )
    return [*sentences, *comparison_methods(outcome), parts.software(outcome)]


def _groups_compared(overall: View) -> list[Block]:
    names = {"value": "along the curve", "t_opt": "temperature of the peak", "r_max": "peak", HATCHED: "observed hatch"}
    return [*tests_table(overall), *difference_tables(overall, names, unfolded=())]


def _overview_row(view: View) -> dict[str, str]:
    return {heading: with_interval(view.get("q0", name)) for name, heading in _TRAITS.items()}


def strain_document(outcome: Outcome) -> Document:
    overall, groups = views(outcome)
    body = [
        Part(COMPARED, of_all=_groups_compared(overall), headline=True),
        Part("Vital rates", _vital_rates),
        Part("Equilibria and uncertainty", _equilibria),
    ]
    report = Report(
        "Population growth and temperature",
        _methods(outcome),
        answer=_result,
        overview=Overview(_overview_row),
        parts=body,
        heading="Results",
        long_answer=True,
    )
    return laid_out(report, overall, groups)
