"""Rueda, Patel, Axtell & Stinner 1990: two mosquitoes at six temperatures."""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import expit

from poikilo.core.estimate import Array, Estimate, critical
from poikilo.curves.shares.survival import dispersion_about
from poikilo.inference.significance import Anova, compare_means
from poikilo.models.distributions import stinner, stinner_constant
from poikilo.models.equations.linear_curves import polynomial
from poikilo.papers.exhibits import (
    CELSIUS,
    OBSERVED,
    SHARPE_DEMICHELE,
    WALD,
    Advice,
    Comparison,
    Entry,
    Exhibit,
    Listing,
    Panel,
    PaperPart,
    Plot,
    Series,
    refit,
    wald,
)
from poikilo.papers.printed import Cell, Pages, Printed, Rounded, exact, propagate
from poikilo.papers.rueda_curves import NAMES, TESTED_RANGE, curves, genus
from poikilo.papers.verdicts import (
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

COEFFICIENTS = 3


@dataclass(frozen=True)
class Logistic:
    """logit(survival) as a polynomial in °C."""

    coefficients: Array
    covariance: Array
    df: float

    def at(self, temperature: Array, level: float) -> Estimate[Array]:
        powers = np.vander(temperature, len(self.coefficients), increasing=True)
        logit = powers @ self.coefficients
        se = np.sqrt(np.maximum(np.einsum("ni,ij,nj->n", powers, self.covariance, powers), 0))
        margin = critical(self.df, level) * se
        share = expit(logit)
        return Estimate(share, se * share * expit(-logit), expit(logit - margin), expit(logit + margin), method="wald")


def fit_logistic(temperature: Array, share: Array) -> Logistic:
    """Fit a quasi-binomial regression to one share at each temperature, with the dispersion that they show."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    scaled = Polynomial([-temperature.mean(), 1]) / temperature.std()
    design = np.vander(scaled(temperature), COEFFICIENTS, increasing=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = GLM(np.column_stack([share, 1 - share]), design, families.Binomial()).fit(tol=1e-12)
    scatter = dispersion_about(share, np.ones(len(share)), expit(design @ fit.params), len(share) - COEFFICIENTS)
    to_celsius = np.array([np.pad((scaled**i).coef, (0, COEFFICIENTS - i - 1)) for i in range(COEFFICIENTS)]).T
    covariance = to_celsius @ np.asarray(fit.normalized_cov_params) @ to_celsius.T * scatter.variance
    return Logistic(to_celsius @ fit.params, covariance, scatter.df)


_OBSERVED = ["n", "mean_days", "se_days", "median_days"]
_COLUMNS = [*_OBSERVED, "predicted_median_days"]


def _days(temperature: Array, parameters: Array) -> Array:
    return 1 / SHARPE_DEMICHELE.rate(temperature, parameters)


def _median_checks(species: str, pages: Pages) -> list[Check]:
    judged = []
    for (stage,), rows in pages.table("rueda1990_tables1_2").where(species=species).groups("stage"):
        parameters = pages.table("rueda1990_table3").where(species=species, stage=stage).across(NAMES)[0]
        labels = [f"{stage}, {at}" for at in rows.temperatures()]
        days = propagate(_days, exact(rows.values("temperature")), parameters)
        workings = down(labels, "predicted_median_days", days)
        judged += checks(rows.cells(labels, _COLUMNS), workings, "each insect's moulting times")
    return judged


def _medians(pages: Pages, number: int, species: str) -> Comparison:
    judged = with_correction(partial(_median_checks, species), pages, "rueda-cut-digits")
    judged = as_observed(judged, _OBSERVED)
    return Comparison(f"Table {number}", f"Days in each stage, {species}", judged, "Predictions are from Table 3.")


def _tukey(n: Array, mean: Array, se: Array) -> Anova:
    anova = compare_means(n, mean, se * np.sqrt(n))
    assert anova, "every printed SE is above zero"
    return anova


def _margins(n: Array, mean: Array, se: Array) -> Array:
    anova = _tukey(n, mean, se)
    return np.abs(anova.difference) - anova.margin


def _pairs(label: str, rows: Printed) -> list[Check]:
    margins = propagate(partial(_margins, rows.values("n")), rows["mean_days"], rows["se_days"])
    letters = rows.labels("tukey")
    temperatures = rows.labels("temperature")
    judged = []
    for i, j in combinations(range(len(temperatures)), 2):
        printed = 1 if set(letters[i]).isdisjoint(letters[j]) else 0
        margin = margins[i, j]
        computed = 1.0 if margin.value > 0 else 0.0
        # Where rounding could tip the test, either answer is within the tolerance.
        slack = 1.0 if abs(margin.value) <= margin.slack else 0.0
        row = f"{label}, {temperatures[i]} and {temperatures[j]} °C"
        cell = Cell(row, "significantly_different", str(printed), exact(printed))
        judged.append(check(cell, Working(Rounded(np.array(computed), np.array(slack)))))
    return judged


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
            shares = propagate(partial(_share_range, i), *means.values())
            workings |= along(f"{genus(species)}, {stage}", ["mean_percent", "least_percent", "most_percent"], shares)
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
    judged = checks(pages.text("rueda1990", "fastest").entries(), workings)
    return Comparison("Text", "Highest rate from hatch to adult, per day", judged, "From the observed medians.")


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


def development_times(pages: Pages) -> PaperPart:
    times = pages.table("rueda1990_tables1_2")
    all_species = dict.fromkeys(times.labels("species"))
    tables = [_medians(pages, number, species) for number, species in enumerate(all_species, start=1)]
    letters, pairs = _letters(times)
    return PaperPart(
        "Development times",
        [*tables, letters, pairs, _shares(pages, times), _fastest(pages, times)],
        [_median_advice(tables), _scatter_advice(times), _letter_advice(pairs), _misprint_advice(times)],
    )


TITLE = "Rueda et al. 1990: development of two mosquitoes"


def _emergence(pages: Pages) -> PaperPart:
    text = pages.text("rueda1990", "emergence")
    times = pages.table("rueda1990_tables1_2").where(stage="total")
    first = float(text.entry("Equation 2", "first_age"))
    last = float(text.entry("Equation 2", "last_age"))
    k = float(text.entry("Equation 2", "k"))
    # The equation itself uses the two rounded ages, so for k they are exact.
    constant = Working(exact(stinner_constant(first, last)), "The k that puts half of emergence at age 1.")
    age = np.linspace(0.6, 1.4, 81)
    series = [Series("line", "Equation 2", age, stinner(age, first, last, k))]
    for i, ((species,), rows) in enumerate(times.groups("species"), 1):
        reached = rows.values("median_days") / rows.values("predicted_median_days")
        series.append(Series("points", f"{genus(species)} medians", reached, np.full_like(reached, 0.5), i))
    judged = checks(text.entries(), {("Equation 2", "k"): constant}, "the first and last emergence at each temperature")
    equation = Comparison("Equation 2", "Stinner's function", judged)
    caption = (
        "Figs. 1 and 2: Stinner's curve. Of the observed points, only the six medians of each species are printed."
    )
    return PaperPart(
        "Spread of emergence",
        [
            equation,
            Plot("emergence", caption, "Time over the predicted median", "Share emerged", [Panel("", series)]),
        ],
        parameter_tables=[equation.as_parameters()],
    )


def _with_letters(cell: Cell, letters: str) -> Cell:
    """Put Tukey letters after a cell's digits, as the paper prints them."""
    return cell._replace(digits=cell.digits + letters)


def _size_slope(rows: Printed) -> Estimate[float]:
    line = refit(polynomial(1), rows.values("temperature"), rows.values("measurement"), "none")
    return wald(line).parameters["b1"]


def _sizes(pages: Pages) -> PaperPart:
    exhibits: list[Exhibit] = []
    slopes: dict[str, Estimate[float]] = {}
    for number, ((species,), table) in enumerate(pages.table("rueda1990_tables4_5").groups("species"), start=4):
        cells = []
        for (stage, trait, unit), rows in table.groups("stage", "trait", "unit"):
            label = f"{stage}, {trait} ({unit})"
            sizes = rows.column_cells("measurement", [label] * len(rows.digits), rows.temperatures())
            cells += [_with_letters(cell, letters) for cell, letters in zip(sizes, rows.labels("tukey"), strict=True)]
            slopes[f"{genus(species)}, {label}"] = _size_slope(rows)
        judged = as_observed(checks(cells, {}, "the measurements, or for the letters their spread"))
        exhibits.append(Comparison(f"Table {number}", f"Body size, {species}", judged))
    trends = Listing(
        "Trend of size with temperature",
        ["Measure", "Change per °C (95% interval)"],
        list(slopes.items()),
        "A straight line through the printed means, with no allowance for the number of tests.",
    )
    falling = sum(slope.upper < 0 for slope in slopes.values())
    rising = sum(slope.lower > 0 for slope in slopes.values())
    text = (
        f"Of {len(slopes)} measures of size, {falling} fall with temperature and {rising} rise, "
        "by 95% intervals on the means. The rest show no clear trend."
    )
    return PaperPart("Body size", [*exhibits, trends], [("note", text)])


def _survival_cells(rows: Printed, labels: list[str]) -> list[Cell]:
    letters = dict(zip(labels, rows.labels("tukey"), strict=True))
    cells = []
    for cell in rows.cells(labels, ["survival_percent", "se_percent"]):
        if cell.quantity == "survival_percent":
            cells.append(_with_letters(cell, letters[cell.row]))
        else:
            cells.append(cell)
    return cells


def _survival_trend(rows: Printed, labels: list[str]) -> tuple[list[Series], list[list[Entry]]]:
    """Make one species' points and trend to draw, and the trend's percent in each trial."""
    temperature = rows.values("temperature")
    percent = rows.values("survival_percent")
    se = rows.values("se_percent")
    points = Series("points", "printed, ± SE", temperature, percent, OBSERVED, (percent - se, percent + se))
    curve = fit_logistic(temperature, percent / 100)
    band = curve.at(TESTED_RANGE, WALD.level).times(100)
    trend = Series("line", "quadratic logit", TESTED_RANGE, band.value, ends=(band.lower, band.upper))
    at_tested = curve.at(temperature, WALD.level).times(100)
    return [points, trend], [[label, at_tested.at(i)] for i, label in enumerate(labels)]


def _survival(pages: Pages) -> PaperPart:
    cells = []
    panels = []
    fitted = []
    for (species,), rows in pages.table("rueda1990_table6").groups("species"):
        labels = [f"{genus(species)}, {at}" for at in rows.temperatures()]
        cells += _survival_cells(rows, labels)
        series, percents = _survival_trend(rows, labels)
        panels.append(Panel(species, series, y_range=(0, 100)))
        fitted += percents
    survival = checks(cells, {}, "the replicates and their number")
    deaths = checks(
        pages.text("rueda1990", "mortality shares").entries(),
        {},
        "deaths by stage; n in Tables 1 and 2 also falls as insects are taken for measurement",
    )
    return PaperPart(
        "Survival",
        [
            Comparison("Table 6", "Survival from hatch to adult", as_observed(survival)),
            Plot("survival", "Table 6, with our trend and its 95% band.", CELSIUS, "Survival (%)", panels),
            Listing("Trend of survival", ["Trial", "Fitted percent (95% interval)"], fitted),
            Comparison("Text", "Share of deaths in each stage", as_observed(deaths)),
        ],
    )


def parts(pages: Pages) -> list[PaperPart]:
    times = development_times(pages)
    medians = [one for table in times.comparisons for one in table.of("predicted_median_days")]
    return [times, curves(pages, medians), _emergence(pages), _sizes(pages), _survival(pages)]
