"""Simulated trials, and ways to pick numbers out of results."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from poikilo import InputError
from poikilo.analysis.outcome import verdicts_in

HOUSE_FLY = (0.0666, 19929.0, 309.35, 46394.0)


def sharpe_demichele(celsius, rho25, ha, th, hh):
    """Written out again from Rueda et al.'s Equation 1, so that tests do not lean on the package."""
    kelvin = np.asarray(celsius, dtype=float) + 273.15
    active = rho25 * kelvin / 298.15 * np.exp(ha / 1.987 * (1 / 298.15 - 1 / kelvin))
    return active / (1 + np.exp(hh / 1.987 * (1 / th - 1 / kelvin)))


def briere(celsius):
    """Zero at 9 and 39.5 °C, and fastest at 32.6."""
    celsius = np.asarray(celsius, dtype=float)
    return 7.4e-5 * celsius * (celsius - 9) * np.sqrt(39.5 - celsius)


def lactin(celsius):
    """Zero near 9 and 39 °C, and fastest at 33."""
    celsius = np.asarray(celsius, dtype=float)
    return np.exp(0.0045 * celsius) - np.exp(0.0045 * 45 - (45 - celsius) / 2.7) - 1.04


def simulated_rates(temperatures=(16, 19, 22, 26, 30, 33, 36, 39), error=0.03, seed=1, level=1.0):
    noise = np.random.default_rng(seed).normal(1, error, len(temperatures))
    return pd.DataFrame(
        {"temperature": temperatures, "rate": level * sharpe_demichele(temperatures, *HOUSE_FLY) * noise}
    )


def simulated_insects(temperatures=(18, 22, 26, 30, 34, 38), n=40, seed=1, spread=0.1):
    generator = np.random.default_rng(seed)
    temperature = np.repeat(temperatures, n)
    time = np.exp(generator.normal(0, spread, len(temperature))) / sharpe_demichele(temperature, *HOUSE_FLY)
    return pd.DataFrame({"temperature": temperature, "time": time.round(3)})


def rows(table, model, quantity, **matching):
    table = getattr(table, "estimates", table)
    found = table[(table["model"] == model) & (table["quantity"] == quantity)]
    for column, value in matching.items():
        found = found[found[column] == value]
    return found


def row(table, model, quantity, **matching):
    (found,) = rows(table, model, quantity, **matching).itertuples()
    return found


def values(table, model, quantity, **matching):
    return rows(table, model, quantity, **matching)["estimate"].tolist()


def codes(result, level=None):
    verdicts = result.verdicts
    return set(verdicts["code"] if level is None else verdicts.query("level == @level")["code"])


def verdicts(result, code):
    """Those with this code, each with its `answers` and `data`."""
    return verdicts_in(result.verdicts.query("code == @code"))


def facts(result, code):
    """The data of the one verdict with this code."""
    (verdict,) = verdicts(result, code)
    return verdict.data


def bad_cells(error):
    """The row and the header of each cell that an error names."""
    return [(cell["row"], cell["column"]) for cell in error.data["cells"]]


@contextmanager
def refused(code):
    """Expect an InputError with this code. The error is then the `value` of what this yields."""
    with pytest.raises(InputError) as caught:
        yield caught
    assert caught.value.code == code, caught.value


def offered(message):
    """The changes that each answer of an error or a verdict would make."""
    return [dict(answer.changes) for answer in message.answers]


def with_first_answers(function, source, **options):
    """Call until nothing is asked, taking each first answer. Returns the result, and the codes of the questions."""
    keywords, asked = {"intervals": "none", **options}, []
    while True:
        try:
            return function(source, **keywords), asked
        except InputError as error:
            if not error.questions or len(asked) == 4:
                raise
            asked.append(error.code)
            keywords = error.questions[0].answers[0].keywords


def limits(estimate):
    return np.array([estimate.lower, estimate.upper])
