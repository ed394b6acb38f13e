"""Numbers as text, with no more digits than their uncertainty supports."""

import math
from typing import Any

from poikilo.core.messages import SMALLEST_P

NONE = "–"

# A number that needs more decimals, or is at least this large, gets an exponent.
MAX_DECIMALS = 6
LARGEST_FIXED = 1e7
# Significant digits
USUAL_DIGITS = 3
UNCERTAINTY_DIGITS = 2
MIN_DIGITS = 2
MAX_DIGITS = 6

FLAG_WORDS = {
    "at-bound": "on a bound",
    "no-df": "no scatter to measure",
    "outside-viable": "outside the viable range",
    "past-no-development": "beyond a temperature with no development",
    "lack-of-fit": "",  # a verdict on the whole curve, so not repeated on each row
}


def _magnitude(value: float) -> int:
    """Find the power of ten of the first digit."""
    return math.floor(math.log10(abs(value)))


def _fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return NONE
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value and (decimals > MAX_DECIMALS or abs(value) >= LARGEST_FIXED):
        digits = min(max(decimals + _magnitude(value) + 1, MIN_DIGITS), MAX_DIGITS)
        text = f"{value:.{digits - 1}e}"
    else:
        nearest = round(value, decimals) + 0.0  # adding zero takes the sign off −0.0
        shown = min(max(decimals, 0), MAX_DECIMALS)
        text = f"{nearest:,.{shown}f}"
    return text.replace("-", "−")


def _decimals(value: float, digits: int) -> int:
    """Count the decimals that show `digits` significant digits."""
    if value == 0 or not math.isfinite(value):
        return 0
    return digits - 1 - _magnitude(value)


def plain(value: float, digits: int = USUAL_DIGITS) -> str:
    """Write a number that has no interval. Whole numbers are shown whole."""
    if float(value).is_integer():
        return _fixed(value, 0)
    return _fixed(value, max(_decimals(value, digits), 0))


def significant(value: float, digits: int) -> str:
    """Write a number to exactly so many significant digits, however many decimals that takes."""
    shortened = float(f"{value:.{digits}g}")
    decimals = max(_decimals(shortened, digits), 0)
    is_fixed = not shortened or 10**-MAX_DECIMALS <= abs(shortened) < LARGEST_FIXED
    return (f"{shortened:,.{decimals}f}" if is_fixed else f"{shortened:.{digits - 1}e}").replace("-", "−")


def probability(p: float) -> str:
    if p < SMALLEST_P:
        return f"< {SMALLEST_P}"
    return _fixed(p, 3 if p < 0.1 else 2)


def _supported_decimals(estimate: float, se: float, lower: float, upper: float) -> int:
    # With no SE, an interval stands in: it reaches about two SEs to each side.
    candidates = (se, (upper - lower) / 4, (estimate - lower) / 2, (upper - estimate) / 2)
    errors = [error for error in candidates if 0 < error < math.inf]
    if not errors or not math.isfinite(estimate):
        finite = [value for value in (estimate, lower, upper) if math.isfinite(value)]
        return _decimals(finite[0], USUAL_DIGITS) if finite else 0
    decimals = _decimals(errors[0], UNCERTAINTY_DIGITS)
    spans_zero = -math.inf < lower < 0 < upper
    if estimate == 0 or spans_zero:
        return decimals
    return min(max(decimals, _decimals(estimate, MIN_DIGITS)), _decimals(estimate, MAX_DIGITS))


def _interval(lower: float, upper: float, decimals: int) -> str:
    if math.isnan(lower):
        return NONE
    if math.isinf(lower) and math.isinf(upper):
        return "not set"

    def limit(value: float) -> str:
        if 0 < lower < math.inf:  # a small positive limit must not be rounded to 0
            return _fixed(value, max(decimals, _decimals(value, 1)))
        return _fixed(value, decimals)

    if math.isinf(upper):
        return f"{limit(lower)} or more"
    if math.isinf(lower):
        return f"{limit(upper)} or less"
    return f"{limit(lower)} to {limit(upper)}"


def rounded(
    estimate: float, se: float = math.nan, lower: float = math.nan, upper: float = math.nan, most: int | None = None
) -> tuple[str, str, str]:
    """Round an estimate, its SE and its interval to the uncertainty's second digit, within `most` decimals."""
    decimals = _supported_decimals(estimate, se, lower, upper)
    if most is not None:
        decimals = min(decimals, most)
    error = "not set" if math.isinf(se) else _fixed(se, decimals)
    return _fixed(estimate, decimals), error, _interval(lower, upper, decimals)


def with_interval(row: Any, most: int | None = None) -> str:
    """Write a row of estimates as '12.3 (11.9–12.8)'."""
    if row is None:
        return NONE
    estimate, _, interval = rounded(row.estimate, row.se, row.lower, row.upper, most)
    if row.lower >= 0:  # beside a minus sign, a dash would be hard to read
        interval = interval.replace(" to ", "–")
    if estimate == NONE:
        return interval
    if interval == NONE or row.lower == row.upper:
        return estimate
    return f"{estimate} ({interval})"


def with_error(estimate: float, se: float) -> str:
    text, error, _ = rounded(estimate, se)
    return f"{text} ± {error}" if se > 0 else text


def flag_words(flags: str) -> str:
    words = [FLAG_WORDS.get(flag, flag.replace("-", " ")) for flag in flags.split(";")]
    return "; ".join(filter(None, words))


def percent(level: float) -> str:
    return f"{level * 100:g}%"
