"""What the user is told about runs: once, however many groups they touch."""

from collections.abc import Iterator

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.runs import LIKE_RUNS
from poikilo.core.messages import Verdict, p_value
from poikilo.inference.significance import MAY_DIFFER
from poikilo.trials.groups.families import Family, Scale


def _one_run_each(family: Family) -> bool:
    """Tell whether groups were reared in different runs, with no second run to show how runs differ."""
    kept = [findings.replicates.get("rate") for findings in family.found.values()]
    runs = {frozenset(replicates.label) for replicates in kept if replicates and replicates.declared}
    return len(runs) > 1 and not family.runs


def _of_comparisons(family: Family, declared: bool) -> str:
    quantity, effects = min(family.runs.items(), key=lambda item: (item[0] == "survival", item[1].p))
    size = f", by about {effects.whole.sd:.1%}" if Scale.usual_for(quantity) is Scale.LOG else ""
    what = "survival at all" if quantity == "survival" else "all"
    if declared and effects.p >= MAY_DIFFER:
        return f"The runs agree ({p_value(effects.p)})."
    if declared:
        how = "Groups were compared within each run" if effects.together else "Runs were the units in comparing groups"
        return f"Runs shift {what} their temperatures together{size}. {how}."
    seems = "behave like runs: each shifts" if effects.p < LIKE_RUNS else "may be runs: each seems to shift"
    text = (
        f"The replicates {seems} {what} its temperatures together{size} ({p_value(effects.p)}). So they were the "
        "units in comparing groups."
    )
    if quantity == "rate":
        text += " If the groups were reared side by side in the same runs, head that column 'run' for a sharper test."
    return text


def about_runs(compared: list[Family], found: list[Findings]) -> Iterator[Verdict]:
    """Say what the runs did, once, however many groups they touch."""
    if any(map(_one_run_each, compared)):
        text = (
            "The groups were reared in different runs, and no run was repeated at the same temperatures. A difference "
            "in level may therefore be one between runs. Rear the groups side by side, or repeat the runs."
        )
        yield Verdict("warning", "runs", text)
    declared = any(replicates.declared for findings in found for replicates in findings.replicates.values())
    clearest = sorted((one for one in compared if one.runs), key=lambda one: min(runs.p for runs in one.runs.values()))
    sentences = [_of_comparisons(family, declared) for family in clearest[:1]]
    allowed_for = [fits.informed.runs for fits in (one.fits for one in found) if fits.informed and fits.informed.runs]
    if allowed_for and (sentences or not compared):
        if not sentences:
            size = np.median([runs.sd for runs in allowed_for])
            subject = "Runs" if declared else "The replicates behave like runs, which"
            sentences.append(f"{subject} shift all their temperatures together, by about {size:.0%}.")
        sentences.append("The summary's intervals allow for scatter among runs, and those of a named equation do not.")
    if sentences:
        yield Verdict("note", "runs", " ".join(sentences))
