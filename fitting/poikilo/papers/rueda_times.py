"""Rueda et al. 1990, Tables 1 and 2: predicted medians, Tukey letters and shares of time."""

from functools import partial
from itertools import combinations

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.significance import Anova, compare_means
from poikilo.papers.common.exhibits import Advice, Comparison, Entry, Listing, Part
from poikilo.papers.common.pages import Cell, Pages, Printed
from poikilo.papers.common.refits import SHARPE_DEMICHELE, refit
from poikilo.papers.common.rounding import Rounded, exact, propagate
from poikilo.papers.common.verdicts import (
    AFTER_CORRECTION,
    DIFFERS,
    NOT_DERIVABLE,
    Check,
    Working,
    along,
    as_observed,
    check,
    checks,
    down,
    matching,
    tally,
    with_correction,
)
from poikilo.papers.rueda_curves import NAMES, genus

_OBSERVED = ["n", "mean_days", "se_days", "median_days"]
_COLUMNS = [*_OBSERVED, "predicted_median_days"]


def _days(temperature: Array, parameters: Array) -> Array:
    return 1 / SHARPE_DEMICHELE.rate(temperature, parameters)


def _median_checks(species: str, pages: Pages) -> list[Check]:
    found = []
    for (stage,), rows in pages.table("rueda1990_tables1_2").where(species=species).groups("stage"):
        parameters = pages.table("rueda1990_table3").where(species=species, stage=stage).across(NAMES)[0]
        labels = [f"{stage}, {at}" for at in rows.temperatures()]
        days = propagate(_days, exact(rows.values("temperature")), parameters)
        workings = down(labels, "predicted_median_days", days)
        found += checks(rows.cells(labels, _COLUMNS), workings, "each insect's moulting times")
    return found


def _medians(pages: Pages, number: int, species: str) -> Comparison:
    found = with_correction(partial(_median_checks, species), pages, "rueda-cut-digits")
    found = as_observed(found, _OBSERVED)
    return Comparison(f"Table {number}", f"Days in each stage, {species}", found, "Predictions are from Table 3.")


def _tukey(n: Array, mean: Array, se: Array) -> Anova:
    found = compare_means(n, mean, se * np.sqrt(n))
    assert found, "every printed SE is above zero"
    return found


def _margins(n: Array, mean: Array, se: Array) -> Array:
    found = _tukey(n, mean, se)
    return np.abs(found.difference) - found.margin


def _pairs(label: str, rows: Printed) -> list[Check]:
    margins = propagate(partial(_margins, rows.values("n")), rows["mean_days"], rows["se_days"])
    letters = rows.labels("tukey")
    temperatures = rows.labels("temperature")
    found = []
    for i, j in combinations(range(len(temperatures)), 2):
        printed = 1 if set(letters[i]).isdisjoint(letters[j]) else 0
        margin = margins[i, j]
        computed = 1.0 if margin.value > 0 else 0.0
        # Where rounding could tip the test, either answer is within the tolerance.
        slack = 1.0 if abs(margin.value) <= margin.slack else 0.0
        row = f"{label}, {temperatures[i]} and {temperatures[j]} °C"
        cell = Cell(row, "significantly_different", str(printed), exact(printed))
        found.append(check(cell, Working(Rounded(np.array(computed), np.array(slack)))))
    return found


def _letters(times: Printed) -> tuple[Listing, Comparison]:
    lines: list[list[Entry]] = []
    all_pairs = []
    for (species, stage), rows in times.groups("species", "stage"):
        label = f"{genus(species)}, {stage}"
        pairs = _pairs(label, rows)
        all_pairs += pairs
        printed = " ".join(rows.labels("tukey"))
        computed = " ".join(_tukey(rows.values("n"), rows.values("mean_days"), rows.values("se_days")).letters)
        counts = tally(pairs)
        lines.append([label, printed, computed, str(counts[DIFFERS]), str(counts[NOT_DERIVABLE])])
    listing = Listing(
        "Tukey letters at 15, 20, 25, 27, 30 and 34 °C",
        ["Stage", "Printed", "From n, mean and SE", "Pairs that differ, of 15", "Too close to call"],
        lines,
        "Insects are the units, as in the paper. With one chamber at each temperature, the letters compare "
        "chambers as much as temperatures.",
    )
    note = "1 is a pair with no letter in common."
    return listing, Comparison("Tables 1-2", "Tukey's test, pair by pair", all_pairs, note, folded=True)


def _share_range(stage: int, *means: Array) -> list[float]:
    shares = 100 * means[stage] / sum(means)
    return [shares.mean(), shares.min(), shares.max()]


def _shares(pages: Pages, times: Printed) -> Comparison:
    workings: dict[tuple[str, str], Working] = {}
    for (species,), table in times.groups("species"):
        means = {stage: rows["mean_days"] for (stage,), rows in table.groups("stage") if stage != "total"}
        for i, stage in enumerate(means):
            found = propagate(partial(_share_range, i), *means.values())
            workings |= along(f"{genus(species)}, {stage}", ["mean_percent", "least_percent", "most_percent"], found)
    return Comparison(
        "Text",
        "Share of development spent in each stage",
        checks(pages.text("rueda1990", "time shares").entries(), workings),
        "Each stage's mean over the sum of the five; then the mean and range over temperatures. The paper does not "
        "give its formula.",
    )


def _fastest(pages: Pages, times: Printed) -> Comparison:
    workings = {}
    for (species,), rows in times.where(stage="total").groups("species"):
        highest = propagate(lambda days: 1 / days.min(), rows["median_days"])
        workings[genus(species), "highest_median_rate"] = Working(highest)
    found = checks(pages.text("rueda1990", "fastest").entries(), workings)
    return Comparison("Text", "Highest rate from hatch to adult, per day", found, "From the observed medians.")


def _median_advice(tables: list[Comparison]) -> Advice:
    medians = [one for table in tables for one in table.of("predicted_median_days")]
    counts = tally(medians)
    worst = max(abs(one.computed - one.published) for one in medians)
    return (
        "warning" if counts[DIFFERS] else "ok",
        f"The parameters of Table 3 give {matching(medians)} predicted medians in Tables 1 and 2, "
        f"all within {worst:.4f} day. "
        f"Of those, {counts[AFTER_CORRECTION]} are printed with the last digit cut off instead of rounded.",
    )


def _scatter_advice(times: Printed) -> Advice:
    totals = times.where(stage="total")
    ratios = []
    for _, rows in totals.groups("species"):
        mean = rows.values("mean_days")
        rate_se = rows.values("se_days") / mean**2
        test = refit(SHARPE_DEMICHELE, rows.values("temperature"), 1 / mean, "se", rate_se).lack_of_fit()
        ratios.append(test[0] if test else np.nan)
    misses = totals.values("predicted_median_days") / totals.values("median_days") - 1
    return (
        "warning",
        "From hatch to adult, the printed curves miss the observed medians "
        f"by {misses.min():+.0%} to {misses.max():+.0%}. "
        f"Even the best curve through the means misses them by {min(ratios):.0f} to {max(ratios):.0f} times their SEs, "
        "so the printed SEs do not say how well a new trial can be predicted.",
    )


def _letter_advice(pairs: Comparison) -> Advice:
    return (
        "note",
        f"From n, mean and SE, Tukey's test agrees with the printed letters for {matching(pairs.checks)} pairs "
        f"and contradicts them for {tally(pairs.checks)[DIFFERS]}. Rounding could tip the rest either way.",
    )


def _misprint_advice(times: Printed) -> Advice:
    sd = times.values("se_days") * np.sqrt(times.values("n"))
    worst = int((sd / times.values("mean_days")).argmax())
    row = times.digits.iloc[worst]
    place = f"{genus(row['species'])}, {row['stage']}, {row['temperature']} °C"
    return (
        "note",
        f"The largest SE for its mean is {row['se_days']} ({place}). "
        f"It implies an SD of {sd[worst]:.0f} days about a mean of {row['mean_days']}, and so is probably a misprint. "
        "The right value cannot be told.",
    )


def development_times(pages: Pages) -> Part:
    times = pages.table("rueda1990_tables1_2")
    all_species = dict.fromkeys(times.labels("species"))
    tables = [_medians(pages, number, species) for number, species in enumerate(all_species, start=1)]
    letters, pairs = _letters(times)
    return Part(
        "Development times",
        [*tables, letters, pairs, _shares(pages, times), _fastest(pages, times)],
        [_median_advice(tables), _scatter_advice(times), _letter_advice(pairs), _misprint_advice(times)],
    )
