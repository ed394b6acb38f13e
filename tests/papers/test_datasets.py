from collections import Counter
from importlib.resources import files

import pandas as pd
import pytest

import poikilo
from helpers import refused
from poikilo.papers.printed import corrections
from poikilo.papers.published import parameter_sets
from poikilo.papers.yang_curves import TABLES
from poikilo.tables.files.bundled import catalogue

PRINTED = [name for name, entry in catalogue().items() if not entry.simulated]


def test_every_file_is_in_the_catalogue():
    names = {
        path.name.removesuffix(".csv") for path in files("poikilo.datasets").iterdir() if path.name.endswith(".csv")
    }
    assert names == set(catalogue())


@pytest.mark.parametrize("name", PRINTED)
def test_a_table_loads_with_its_source_and_units(name):
    frame = poikilo.dataset(name)
    assert len(frame) and frame.attrs["units"] and name.split("_")[0][-4:] in frame.attrs["source"]


@pytest.mark.parametrize("paper", sorted({name.split("_")[0] for name in PRINTED}))
@pytest.mark.slow
def test_every_printed_number_has_a_verdict(compared, paper):
    numbers = Counter()
    for name in PRINTED:
        if name.startswith(paper) and name not in ("yang2009_vital_rates", "rueda1990_instars"):
            frame = poikilo.dataset(name)
            if "topic" in frame:  # the design of the trial, and other papers' results
                frame = frame[~frame["topic"].isin(["constants", "other strains"])]
            cells = frame.drop(columns=["temperature", "figure", "power"], errors="ignore").select_dtypes("number")
            numbers.update(cells.stack().dropna().astype(float))
    assert numbers and not numbers - Counter(compared(f"paper == '{paper}'")["published"])


@pytest.mark.parametrize("correction", corrections().values(), ids=corrections())
def test_a_correction_changes_a_copy_and_only_what_it_names(correction, compared):
    before = poikilo.dataset(correction.table)
    after = correction.applied(before)
    assert before.equals(poikilo.dataset(correction.table))
    assert set(after) - set(before) == set(correction.renames.values())
    assert (after.set_axis(before.columns, axis=1).fillna(0) != before.fillna(0)).sum().sum() == len(correction.cells)
    assert compared("verdict == 'matches-after-correction'")["note"].str.contains(correction.name).any()


def test_corrected_tables_are_mended_but_never_given_the_authors_slip():
    mended = poikilo.dataset("lysyk1987_table2", corrected=True)
    assert mended.query("stage == 'preadult' and parameter == 'th'")["estimate"].item() == 309.3486
    assert list(mended.attrs["corrections"]) == ["lysyk-th", "lysyk-eta-beta"]
    assert poikilo.dataset("yang2009_table8", corrected=True).equals(poikilo.dataset("yang2009_table8"))


@pytest.mark.parametrize(("trait", "number"), TABLES.items())
def test_the_vital_rates_repeat_yangs_tables(trait, number):
    joined = poikilo.dataset("yang2009_vital_rates").query("trait == @trait")[["temperature", "rate", "se"]]
    own = poikilo.dataset(f"yang2009_table{number}")[["temperature", "rate", "rate_error"]]
    assert pd.DataFrame(joined.to_numpy()).equals(pd.DataFrame(own.to_numpy()))


@pytest.mark.parametrize("name", ["yang2009_table4", "yang2009_table5", "yang2009_table8", "yang2009_table10"])
def test_yangs_rates_are_fitted_by_name(name):
    fit = poikilo.fit(name, model="polynomial:2", intervals="none")
    assert fit.estimates.query("quantity == 'b2'")["estimate"].notna().all() and len(fit.curves)


def test_body_sizes_are_not_taken_for_times():
    assert poikilo.read("rueda1990_tables4_5").attrs["poikilo"]["shape"] == "values"


def test_a_published_set_stands_in_for_a_fit():
    assert len(parameter_sets()) == 17
    days = poikilo.load("rueda1990-aedes-total").predict([20])
    assert days["time"].item() == pytest.approx(18.61, abs=0.01)


def test_an_unknown_name_gets_a_suggestion():
    with refused("no-such-choice") as caught:
        poikilo.dataset("lysyk1987table1")
    assert "lysyk1987_table1" in caught.value.data["choices"]


def test_the_instars_repeat_ruedas_table():
    instars = poikilo.dataset("rueda1990_instars")
    printed = poikilo.dataset("rueda1990_tables1_2").query("species == 'Culex quinquefasciatus' and stage != 'total'")
    assert len(instars) == 30 and instars.equals(printed[instars.columns])
