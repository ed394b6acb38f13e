import numpy as np
import pytest

from poikilo.models.catalogue import distribution_named
from poikilo.papers.printed import Cell, Rounded, exact, half_unit, propagate
from poikilo.papers.verdicts import Working, check, checks


def number(digits):
    return Rounded(np.array(float(digits)), np.array(half_unit(digits)))


def cell(digits):
    return Cell("row", "quantity", digits, number(digits))


@pytest.mark.parametrize(("digits", "half"), [("13.60", 0.005), ("13.6", 0.05), ("15", 0.5), ("-3.809e-06", 5e-10)])
def test_precision_is_read_from_the_digits(digits, half):
    assert half_unit(digits) == pytest.approx(half)


def test_the_roundings_of_inputs_add_and_exact_inputs_add_nothing():
    found = propagate(lambda a, b, c: c * a - b, number("1.0"), number("0.25"), exact(3))
    assert (float(found), float(found.slack)) == pytest.approx((2.75, 3 * 0.05 + 0.005))
    assert propagate(np.sqrt, exact([4, 9])).slack.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("working", "verdict"),
    [
        (Working(exact(2.505)), "matches"),
        (Working(exact(2.5051)), "differs"),
        (Working(number("2.5")), "matches"),
        (Working(number("2.6")), "differs"),
        (Working(Rounded(np.array(3.0), np.array(2.0))), "not-derivable"),
        (Working(exact(np.nan)), "not-derivable"),
        (Working(exact(2.6), lacks="replicates"), "not-derivable"),
        (Working(exact(2.5), lacks="replicates"), "matches"),
        (Working(exact(2.5), lacks="medians", stands_in=True), "not-derivable"),
        (None, "not-derivable"),
    ],
)
def test_the_rule(working, verdict):
    found = check(cell("2.50"), working, "counts")
    assert found.verdict == verdict
    assert ("Needs" in found.note) == (verdict == "not-derivable")


def test_a_working_for_no_printed_number_is_refused():
    with pytest.raises(KeyError, match="misspelt"):
        checks([cell("1")], {("row", "misspelt"): Working(exact(1))}, "counts")


def test_every_verdict_states_its_tolerance_or_what_is_missing(compared):
    assert compared("verdict == 'not-derivable'")["note"].str.contains("Needs ").all()
    assert compared("verdict not in ('not-derivable', 'observation')")["note"].str.startswith("Tolerance ±").all()
    assert not compared("paper != ''").duplicated(["paper", "table", "row", "quantity"]).any()


def test_the_additive_error_adds_each_parameters_share():
    # A gamma's mean is scale × shape.
    error = distribution_named("gamma").additive_error(np.array([2.0, 5.0]), np.array([0.1, 0.3]))
    assert error == pytest.approx(5 * 0.1 + 2 * 0.3)
