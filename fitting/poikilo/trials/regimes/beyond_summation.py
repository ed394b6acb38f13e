"""Whether the changing treatments took as long as the constant ones foretell."""

from dataclasses import replace

from poikilo.analysis.findings import Findings
from poikilo.core.messages import InputError, counted, p_value
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.curves.informed.likelihood import LogRates
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.informed.prior import literature_prior
from poikilo.curves.summary import FEWEST_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan
from poikilo.trials.regimes.names import SUMMATION
from poikilo.trials.regimes.summation_test import Effect, covered, effect

_UNTESTED = "Whether changing temperatures do more than add up the rates was not tested"


def _percent(ratio: float) -> str:
    return f"{ratio - 1:+.0%}".replace("-", "−")


def _say(found: Effect, tested: SummedPoints, left_out: int, findings: Findings) -> None:
    ratio = found.ratio
    change = abs(ratio.value - 1)
    size = f"{change:.0%} {'faster' if ratio.value > 1 else 'slower'} than" if change >= 0.005 else "as fast as"
    which = tested.listed() if len(tested.tested) < 3 else counted(len(tested.tested), "changing treatment")
    measured = (
        f"In {which}, development was {size} the constant temperatures foretell ({_percent(ratio.lower)} to "
        f"{_percent(ratio.upper)}; {p_value(found.p)})"
    )
    if found.p < 0.05:
        text = (
            f"Changing temperatures had an effect beyond summation. {measured}. The curve is a compromise between the "
            "two kinds of treatment: to fit one kind, choose it with --where."
        )
    else:
        text = f"Changing temperatures showed no effect beyond summation. {measured}."
    if left_out:
        text += f" The test leaves out {counted(left_out, 'treatment')} that went beyond the constant temperatures."
    findings.say("warning" if found.p < 0.05 else "note", SUMMATION, text)


def record_summation_test(points: SummedPoints, plan: IntervalPlan, findings: Findings) -> None:
    """`points` are the rates above zero."""
    constant = points.constant
    changing = points.only(~points.exposure.constant[points.index])
    if plan.method == "none" or not len(constant.rate) or not len(changing.rate):
        return
    if len(constant.tested) < FEWEST_TEMPERATURES:
        findings.say("note", SUMMATION, f"{_UNTESTED}: that needs {FEWEST_TEMPERATURES} constant temperatures.")
        return
    within = covered(LogRates.of(changing), constant.span)
    if not within.any():
        low, high = constant.span
        text = f"{_UNTESTED}: every changing treatment went beyond the constant ones, {low:g} to {high:g} °C."
        findings.say("note", SUMMATION, text)
        return
    tested = changing.only(within[changing.index])
    prior = literature_prior().for_trial(constant.span[1])
    # Enough draws to tell a P of 0.001 from less.
    posterior = InformedPosterior(LogRates.of(constant), prior, replace(plan, draws=max(plan.draws, 4000)))
    try:
        found = effect(posterior, LogRates.of(tested))
    except InputError:
        return  # the informed curve says so
    findings.add(SUMMATION, "rate_ratio", found.ratio)
    findings.add(SUMMATION, "p", found.p)
    _say(found, tested, int((~within).sum()), findings)
