"""The two-sex life table of one cohort at one temperature."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.curves.shares.survival import proportion
from poikilo.demography.life.life_statistics import record_sex_ratio, record_statistics
from poikilo.demography.life.two_sex import TwoSex
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.resampling import CohortEstimates, from_resamples, without_limits


def two_sex_of(frame: pd.DataFrame) -> TwoSex:
    days, eggs = (frame.filter(regex=rf"^{prefix} \d+$").fillna(0).to_numpy() for prefix in ("stage", "eggs"))
    order = np.lexsort(np.column_stack([days, eggs, frame["sex"] == "F"]).T)  # so that row order cannot matter
    return TwoSex(days[order].round().astype(int), frame["sex"].to_numpy(dtype=str)[order], eggs[order])


def _record_two_sex_tables(cohort: TwoSex, names: list[str], r: float, at: float, findings: Findings) -> None:
    stage = cohort.stage_by_age
    size = len(cohort.sex)
    age = np.arange(stage.shape[1])
    lx = (stage >= 0).mean(axis=0)
    net = cohort.eggs_by_age.mean(axis=0)
    ex = np.cumsum(lx[::-1])[::-1] / lx
    findings.rows(
        "life_table", temperature=at, sex="both", age=age, alive=lx * size, lx=lx, ex=ex, mx=net / lx, lxmx=net
    )
    adult = (stage == cohort.last_stage[:, None]) & (cohort.sex != "N")[:, None]
    classes = {name: (stage == j) & ~adult for j, name in enumerate(names)}
    classes["Female adult"] = adult & (cohort.sex == "F")[:, None]
    classes["Male adult"] = adult & (cohort.sex == "M")[:, None]
    discount = np.exp(-r * (age + 1)) if np.isfinite(r) else np.ones(len(age))
    future = {
        "fxj": cohort.eggs_by_age,
        "exj": cohort.lifespan[:, None] - age,
        "vxj": np.flip(np.cumsum(np.flip(cohort.eggs_by_age * discount, 1), 1), 1) / discount,
    }
    for name, within in classes.items():
        count = within.sum(axis=0)
        if count.any():
            means = {key: (values * within).sum(axis=0)[count > 0] / count[count > 0] for key, values in future.items()}
            findings.rows(
                "age_stage", temperature=at, stage=name, age=age[count > 0], sxj=count[count > 0] / size, **means
            )


def two_sex_statistics(cohort: TwoSex, plan: IntervalPlan) -> CohortEstimates:
    size = len(cohort.sex)
    everyone = np.ones(size)
    if plan.method == "none" or size < 2:
        return without_limits(cohort.statistics, everyone)
    result = from_resamples(
        cohort.statistics, cohort.statistics, everyone, cohort.rests_on, cohort.lifespan.max(), plan
    )
    # Where every insect survived, so does every one of each resample. A count has limits that need no resampling.
    wilson = proportion(np.array([(cohort.sex != "N").sum()]), np.array([size]), plan.level)
    survival = result.estimates["preadult_survival"]
    result.estimates["preadult_survival"] = replace(
        survival, lower=wilson.lower, upper=wilson.upper, method=wilson.method
    )
    return result


def record_two_sex(frame: pd.DataFrame, names: list[str], plan: IntervalPlan, at: float, findings: Findings) -> None:
    """Add the two-sex life table of one cohort at one temperature. `names` are those of its stages."""
    cohort = two_sex_of(frame)
    result = two_sex_statistics(cohort, plan)
    females, males = (int((cohort.sex == sex).sum()) for sex in "FM")
    findings.add("observed", "n", len(frame), at)
    findings.add("observed", "females", females, at)
    record_statistics(result, at, (), findings)
    record_sex_ratio(females, males, at, plan.level, findings)
    _record_two_sex_tables(cohort, names, result.estimates["rm"].value, at, findings)
