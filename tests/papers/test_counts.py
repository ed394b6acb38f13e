"""Raw observations are counted apart from results, and each parameter table gets one answer."""

import pytest

from poikilo.papers.verdicts import (
    AFTER_CORRECTION,
    DIFFERS,
    MATCHES,
    NOT_DERIVABLE,
    OBSERVATION,
    VERDICTS,
    Check,
    ParameterTable,
    Reproduces,
    as_observed,
)
from poikilo.report.formats.document import Table
from poikilo.report.reproductions import paper_document


def judged(*verdicts):
    return [Check("row", "quantity", "1", 1.0, verdict) for verdict in verdicts]


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        ([MATCHES, MATCHES], Reproduces.YES),
        ([MATCHES, AFTER_CORRECTION], Reproduces.CORRECTED),
        ([MATCHES, DIFFERS], Reproduces.IN_PART),
        ([MATCHES, NOT_DERIVABLE], Reproduces.IN_PART),
        ([MATCHES, DIFFERS, DIFFERS], Reproduces.NO),
        ([MATCHES, NOT_DERIVABLE, NOT_DERIVABLE], Reproduces.MOSTLY_UNCHECKED),
        ([DIFFERS, NOT_DERIVABLE, NOT_DERIVABLE], Reproduces.MOSTLY_UNCHECKED),
        ([NOT_DERIVABLE], Reproduces.UNCHECKED),
    ],
)
def test_a_tables_answer_follows_from_its_verdicts_and_ignores_observations(verdicts, expected):
    observations = as_observed(judged(*[NOT_DERIVABLE] * 5))
    assert ParameterTable("Table 1", "", judged(*verdicts) + observations).answer is expected


def test_an_observation_that_was_judged_keeps_its_verdict():
    assert [one.verdict for one in as_observed(judged(DIFFERS, NOT_DERIVABLE))] == [DIFFERS, OBSERVATION]


def test_a_misspelt_observation_is_refused():
    with pytest.raises(KeyError, match="misspelt"):
        as_observed(judged(NOT_DERIVABLE), ["misspelt"])


@pytest.mark.parametrize(
    ("paper", "table", "observed"),
    [
        ("rueda1990", "Table 1", {"n", "mean_days", "se_days", "median_days"}),
        ("rueda1990", "Equation 2", set()),
        ("lysyk1987", "Table 2B", set()),
        ("yang2009", "Table 3", {"last_day", "deaths"}),
        ("yang2009", "Table 5", {"rate", "rate_error", "first_day"}),
        ("yang2009", "Table 7", set()),
        ("suleman1979", "Table 1", set()),
    ],
)
def test_what_was_fitted_is_no_observation(papers, paper, table, observed):
    checks = [one for found in papers[paper].comparisons if found.table == table for one in found.checks]
    assert checks and {one.quantity for one in checks if one.verdict == OBSERVATION} == observed


def test_the_counts_the_comparison_and_the_report_give_one_tally(reproductions, papers):
    counts = reproductions.counts.set_index("paper")
    assert tuple(counts) == VERDICTS and counts[OBSERVATION].min() > 0
    for paper, rows in reproductions.comparison.groupby("paper"):
        listed = [(rows["verdict"] == verdict).sum() for verdict in VERDICTS]
        totals = [row for table in paper_document(papers[paper]).blocks(Table) for row in table.rows if row[0] == "All"]
        assert counts.loc[paper].tolist() == listed and ["All", *map(str, listed)] in totals


def test_a_page_and_the_summary_lead_with_the_parameter_tables(reproductions, papers):
    first = next(paper_document(papers["lysyk1987"]).blocks(Table))
    assert [row[1] for row in first.rows] == ["Yes, after correction", "Cannot be checked", "Cannot be checked"]
    assert "η and β are swapped" in first.rows[1][2]
    shown = repr(reproductions)
    assert shown.index("No: Table 3.") < shown.index("Caution")
