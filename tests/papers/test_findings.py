"""What the reproductions find, and that the advice which opens them says the same."""

import re

import numpy as np
import pytest

import poikilo
from helpers import sharpe_demichele
from poikilo.papers import lysyk1987, rueda1990
from poikilo.papers.printed import Pages, printed_digits


def verdicts(rows):
    return rows["verdict"].value_counts().to_dict()


def advice(found):
    return " ".join(text for _, text in found.advice)


def test_ruedas_predicted_medians_follow_from_table_3(compared):
    rows = compared("paper == 'rueda1990' and quantity == 'predicted_median_days'")
    assert verdicts(rows) == {"matches": 68, "matches-after-correction": 4}
    assert (rows["computed"] - rows["published"]).abs().max() < 0.01
    cut = rows[rows["verdict"] != "matches"]
    assert (np.floor(cut["computed"] * 100) / 100).tolist() == cut["published"].tolist()
    table = poikilo.dataset("rueda1990_tables1_2").merge(poikilo.dataset("rueda1990_table3"))
    rates = sharpe_demichele(*(table[name].to_numpy() for name in ("temperature", "rho25", "ha", "th", "hh")))
    assert rows["computed"].tolist() == pytest.approx(1 / rates)


def test_ruedas_r2_is_uncentred_and_a_refit_on_a_bound_is_not_shown(compared):
    table = compared("paper == 'rueda1990' and table == 'Table 3'")
    assert verdicts(table.query("quantity == 'r2_uncentred'"))["matches"] == 10
    assert verdicts(table.query("quantity == 'r2'"))["matches"] == 1
    unset = table.query("row == 'Aedes, pupa' and quantity == 'ha'").iloc[0]
    assert unset["verdict"] == "not-derivable" and np.isnan(unset["computed"])


def test_lysyks_rate_parameters_match_and_th_after_correction(compared):
    rows = compared("paper == 'lysyk1987' and table == 'Table 2A'").set_index(["row", "quantity"])
    th = rows.loc["preadult", "th"]
    assert verdicts(rows) == {"matches": 15, "matches-after-correction": 1}
    assert (th["verdict"], th["published"]) == ("matches-after-correction", 309.8486)
    assert th["computed"] == pytest.approx(309.349, abs=0.001) and "lysyk-th" in th["note"]
    users = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, weights="wagner", intervals="none").estimates
    assert th["computed"] == pytest.approx(users.query("quantity == 'th'")["estimate"].item())


def test_yangs_figure_2_matches_and_the_lower_limit_differs(compared):
    assert verdicts(compared("paper == 'yang2009' and table == 'Fig. 2'")) == {"matches": 10}
    limit = compared("paper == 'yang2009' and published == 13.60")
    assert verdicts(limit) == {"differs": 2}
    assert limit["computed"].tolist() == pytest.approx([14.77, 14.77], abs=0.01)
    users = poikilo.load("yang2009").estimates.query("model == 'q0' and quantity == 't_min'")
    assert limit["computed"].iloc[0] == pytest.approx(users["estimate"].item())


def test_yangs_variances_are_standard_errors_and_two_integrals_stop_at_50_days(compared):
    errors = compared("table in ('Table 8', 'Table 10') and quantity == 'mean_days_error'")
    assert verdicts(errors) == {"matches-after-correction": 28, "differs": 9, "matches": 1}
    assert errors[errors["note"].str.contains("stops at 50 days")]["row"].tolist() == ["18.86 °C", "19.18 °C"]
    at_19 = errors.query("table == 'Table 8' and row == '19.04 °C'").iloc[0]
    assert at_19["computed"] == pytest.approx(at_19["published"], rel=0.02)


def test_relations_among_means_are_not_held_against_a_paper(compared):
    ratio = compared("paper == 'sowilem2013' and row == 'B/D'").set_index("quantity")
    assert ratio["verdict"].to_dict() == {
        "mean": "not-derivable",
        "sd": "not-derivable",
        "min": "matches",
        "max": "matches",
    }
    times = compared("paper == 'suleman1979' and row == 'generation time'").set_index("quantity")["verdict"]
    assert times.pop("Peshawar") == "matches" and set(times) == {"differs"}


def changed(name, old, new):
    digits = printed_digits(name)
    assert (digits == old).to_numpy().sum() == 1
    return Pages({name: digits.replace(old, new)})


def test_one_changed_input_changes_the_verdicts_that_rest_on_it(papers):
    before = papers["rueda1990"].parts[0].exhibits[0]
    part = rueda1990.development_times(changed("rueda1990_table3", "0.21945", "0.22945"))
    moved = {
        new.row: new.verdict
        for old, new in zip(before.checks, part.exhibits[0].checks, strict=True)
        if old.verdict != new.verdict
    }
    assert moved == {f"total, {at} °C": "differs" for at in (15, 20, 25, 27, 30, 34)}
    assert part.advice[0][0] == "warning" and "66 of 72" in part.advice[0][1]


def test_a_correction_is_credited_only_while_the_data_bear_it_out():
    rates = lysyk1987.parts(changed("lysyk1987_table1", "0.1124", "0.1024"))[0]
    assert rates.exhibits[1].at("preadult", "th").verdict == "differs"
    assert rates.exhibits[1].at("prepupal", "th").verdict == "matches"
    assert "one digit is wrong" not in advice(rates)


@pytest.mark.parametrize(
    ("paper", "phrases"),
    [
        ("rueda1990", ["72 of 72 predicted", "squares in 14 rows", "157 of 180 pairs", "SD of 18 days"]),
        ("lysyk1987", ["refit gives 309.35", "743 and 107,142; swapped, 1.01 and 1.01", "(prepupal, 35 °C)"]),
        ("yang2009", ["13.60 °C does not follow", "0 of 12 mean times", "χ² is 7,625 on 16 df", "above 33.41 °C"]),
        ("suleman1979", ["4 differ", "give 0.09 and 0.10 by that formula, and 0.46 and 0.52"]),
        ("sowilem2013", ["11 of 13 hold within rounding and 0 are contradicted"]),
    ],
)
def test_the_advice_rests_on_these_numbers(papers, paper, phrases):
    text = advice(papers[paper])
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert not re.search(r"\b(nan|inf)\b", text)
