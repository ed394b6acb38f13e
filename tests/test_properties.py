"""What must not change a result: the order of rows, the units, the labels of groups, and saving then loading.

Every trial is simulated. Hypothesis draws the same examples on each run; for a wider search, raise EXAMPLES.
"""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import poikilo
from helpers import HOUSE_FLY, sharpe_demichele

pytestmark = pytest.mark.slow

EXAMPLES = 2
# Each example is a whole analysis, so shrinking a failure would take minutes.
SEEDED = settings(
    max_examples=EXAMPLES, derandomize=True, database=None, deadline=None, phases=[Phase.explicit, Phase.generate]
)
TEMPERATURES = (17, 21.5, 26, 30, 34, 38)
GROUPS = ("first", "second")
DRAWS = 200


def mean_days(temperature, generator):
    """Of one incubator, which lies a little off the curve."""
    return generator.lognormal(0, 0.04) / sharpe_demichele(temperature, *HOUSE_FLY)


def rates(generator):
    rows = []
    for temperature in TEMPERATURES:
        for replicate in "AB":
            days = mean_days(temperature, generator)
            survival = generator.integers(20, 38) / 40
            rows.append((temperature, replicate, round(days, 2), round(days / 10, 2), 40, survival))
    return pd.DataFrame(rows, columns=["temperature", "replicate", "time", "sd", "n", "survival"])


def individuals(generator):
    rows = []
    for temperature in TEMPERATURES:
        times = mean_days(temperature, generator) * generator.lognormal(0, 0.1, 14)
        rows += [(temperature, round(time, 1), "emerged") for time in times[:11]]
        rows += [(temperature, round(time / 2, 1), "dead") for time in times[11:13]]
        rows.append((temperature, round(times[13] * 0.9, 1), "escaped"))
    return pd.DataFrame(rows, columns=["temperature", "time", "status"])


def census(generator):
    rows = []
    for temperature in TEMPERATURES:
        for replicate in "AB":
            days = np.ceil(mean_days(temperature, generator) * generator.lognormal(0, 0.12, 30))
            dies = generator.random(30) < 0.2
            for day in range(int(days.min()) - 1, int(days.max()) + 1):
                today = days == day
                rows.append((temperature, replicate, day, 30, sum(today & ~dies), sum(today & dies)))
    return pd.DataFrame(rows, columns=["temperature", "replicate", "day", "n", "events", "dead"])


def stages(generator):
    """At too few temperatures for curves, which are those of `rates`."""
    rows = []
    for temperature in (21.5, 30):
        moults = mean_days(temperature, generator) * generator.gamma(40, 1 / 120, (25, 3)).cumsum(axis=1)
        for day in range(1, int(moults.max()) + 2):
            rows.append((temperature, day, *np.bincount((moults <= day).sum(axis=1), minlength=4)))
    return pd.DataFrame(rows, columns=["temperature", "day", "egg", "larva", "pupa", "adult"])


def cages(generator):
    rows = []
    for temperature in (21.5, 30):
        for replicate in "ABC":
            lifespans = np.ceil(12 * generator.weibull(2.5, 15))
            for day in range(1, int(lifespans.max()) + 2):
                alive = sum(lifespans >= day)
                rows.append((temperature, replicate, day, alive, generator.poisson(4 * alive)))
    return pd.DataFrame(rows, columns=["temperature", "replicate", "day", "alive", "eggs"])


def females(generator):
    rows = []
    for temperature in (21.5, 30):
        for number in range(12):
            lifespan = int(np.ceil(12 * generator.weibull(2.5)))
            name = f"female {number} at {temperature}"
            rows += [(temperature, name, day, generator.poisson(4), "alive") for day in range(1, lifespan + 1)]
            rows.append((temperature, name, lifespan + 1, 0, "dead"))
    return pd.DataFrame(rows, columns=["temperature", "id", "day", "eggs", "status"])


def vital_rates(generator):
    rows = []
    for temperature in TEMPERATURES:
        traits = {
            "oviposition": 8 * np.exp(-(((temperature - 29) / 8) ** 2)),
            "female_mortality": 0.03 * np.exp(((temperature - 25) / 10) ** 2),
            "aquatic_mortality": 0.02 * np.exp(((temperature - 26) / 7) ** 2),
            "aquatic_transition": sharpe_demichele(temperature, *HOUSE_FLY),
        }
        for trait, rate in traits.items():
            rows.append((trait, temperature, round(rate * generator.lognormal(0, 0.05), 5), round(0.05 * rate, 5)))
    return pd.DataFrame(rows, columns=["trait", "temperature", "rate", "se"])


ANALYSES = {
    rates: poikilo.fit,
    individuals: poikilo.fit,
    census: poikilo.fit,
    stages: poikilo.fit,
    cages: poikilo.lifetable,
    females: poikilo.lifetable,
    vital_rates: poikilo.strain,
}
EVERY_KIND = pytest.mark.parametrize("kind", ANALYSES, ids=lambda kind: kind.__name__)
SEEDS = st.integers(0, 2**16)
TRIALS = st.integers(0, 1)  # few, so that the properties share the analysis of the unchanged table


def trial(kind, seed):
    generator = np.random.default_rng(seed)
    return pd.concat([kind(generator).assign(line=label) for label in GROUPS], ignore_index=True)


def analysed(kind, table, **reading):
    return ANALYSES[kind](table, by="line", draws=DRAWS, **reading)


@cache
def unchanged(kind, seed):
    return analysed(kind, trial(kind, seed))


def rows_of(table, label):
    """One group's rows, without the columns that may name it."""
    return table[table["line"] == label].drop(columns=["line", "text"], errors="ignore").reset_index(drop=True)


def assert_same_numbers(found, expected, labels=GROUPS, rtol=1e-12, atol=0):
    """Each group's estimates, curves and intervals, with their flags and the codes of its verdicts."""
    names = ["estimates", "curves", "verdicts"]
    of_stages = "stage-frequency" in set(expected.estimates["model"])
    if of_stages:
        names += ["summary", "stage_counts"]
    elif isinstance(expected, poikilo.Fit):
        names += ["summary"]
    for label, original in zip(labels, GROUPS, strict=True):
        assert rows_of(found.estimates, label)["lower"].notna().any()
        for name in names:
            pd.testing.assert_frame_equal(
                rows_of(found.table(name), label),
                rows_of(expected.table(name), original),
                rtol=rtol,
                atol=atol,
                obj=f"{name} of {label!r}",
            )
    if "q0" not in set(expected.estimates["model"]) and not of_stages:  # these are not tested against each other
        p_values = np.sort(found.table("differences")["p_adjusted"])
        np.testing.assert_allclose(p_values, np.sort(expected.table("differences")["p_adjusted"]), rtol=1e-6)


@EVERY_KIND
@SEEDED
@given(seed=TRIALS, shuffle=SEEDS)
def test_the_order_of_rows_changes_nothing(kind, seed, shuffle):
    shuffled = trial(kind, seed).sample(frac=1, random_state=shuffle)
    assert_same_numbers(analysed(kind, shuffled), unchanged(kind, seed))


FROM_CELSIUS = {"F": lambda celsius: celsius * 1.8 + 32, "K": lambda celsius: celsius + 273.15}
IN_A_DAY = {"hours": 24, "days": 1, "minutes": 1440}


@EVERY_KIND
@SEEDED
@given(seed=TRIALS, degrees=st.sampled_from(list(FROM_CELSIUS)), clock=st.sampled_from(list(IN_A_DAY)))
@example(seed=0, degrees="K", clock="days")
def test_the_units_change_nothing(kind, seed, degrees, clock):
    table = trial(kind, seed)
    table["temperature"] = FROM_CELSIUS[degrees](table["temperature"])
    for column in table.columns.intersection(["time", "sd", "day"]):
        table[column] = table[column] * IN_A_DAY[clock]
    for column in table.columns.intersection(["rate", "se"]):
        table[column] = table[column] / IN_A_DAY[clock]
    found = analysed(kind, table, temperature_unit=degrees, time_unit=clock)
    # A conversion can change a rate's last bit, and a search then stops at a slightly different place.
    assert_same_numbers(found, unchanged(kind, seed), rtol=1e-6, atol=1e-8)


ODD_LABELS = ["NA", "01", "1", "=A1", "東京", "Ρόδος", "None", "nan", "1e3", "TRUE", "a, b", "$x_1$", "2024-01-02"]
LABELS = st.lists(st.sampled_from(ODD_LABELS), min_size=2, max_size=2, unique=True)


@EVERY_KIND
@SEEDED
@given(seed=TRIALS, labels=LABELS, reverse=st.booleans())
@example(seed=0, labels=["東京", "=A1"], reverse=True)
def test_the_labels_of_groups_and_their_order_change_nothing(kind, seed, labels, reverse):
    table = trial(kind, seed).sort_values("line", ascending=not reverse, kind="stable")
    table["line"] = table["line"].map(dict(zip(GROUPS, labels, strict=True)))
    found = analysed(kind, table)
    assert_same_numbers(found, unchanged(kind, seed), labels)
    with tempfile.TemporaryDirectory() as folder:
        loaded = poikilo.load(found.save(folder, report=False))
    pd.testing.assert_frame_equal(loaded.estimates, found.estimates, check_exact=True)


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.*")}


@EVERY_KIND
@SEEDED
@given(seed=TRIALS, temperatures=st.lists(st.floats(5, 45), min_size=1, max_size=3))
def test_saving_then_loading_changes_no_file_summary_or_prediction(kind, seed, temperatures):
    result = unchanged(kind, seed)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        loaded = poikilo.load(result.save(first, report=False))
        assert files_in(loaded.save(second, report=False)) == files_in(first)
    assert repr(loaded) == repr(result)
    if isinstance(result, poikilo.Fit) and kind is not stages:
        for model in (None, "informed"):
            found, expected = (fit.predict(temperatures, model=model) for fit in (loaded, result))
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


@EVERY_KIND
@SEEDED
@given(seed=TRIALS)
def test_saving_then_loading_changes_no_table(kind, seed):
    result = unchanged(kind, seed)
    with tempfile.TemporaryDirectory() as folder:
        loaded = poikilo.load(result.save(folder, report=False))
        others = [path.stem for path in Path(folder).glob("tables/*.csv")]
    pd.testing.assert_frame_equal(loaded.summary, result.summary, check_exact=True)
    for name in ("estimates", "curves", *others):
        pd.testing.assert_frame_equal(loaded.table(name), result.table(name), check_exact=True, obj=name)
