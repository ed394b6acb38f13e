"""The array functions of a season, against closed forms and an almanac."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats

from poikilo.forecast.phenology.forecast import day_length, short_spells
from poikilo.forecast.phenology.generations import SummedStage, even_shares, passages, typical_insect
from poikilo.models.accumulator import Accumulator


def steady(*rates, days=100):
    return Accumulator(np.repeat(np.array(rates)[:, None], days, axis=1), 1.0)


def since_2000(date):
    return float((np.datetime64(date) - np.datetime64("2000-01-01")).astype(int))


def test_sixty_exponential_stages_add_up_to_a_gamma():
    insects = 4010
    ages = stats.expon.ppf(even_shares(16 * insects)).reshape(1, insects, 16).mean(axis=2)
    found = passages([SummedStage(steady(1.0, days=200))], [ages], np.zeros((1, insects)), 0, np.random.default_rng(1))
    (last,) = islice(found, 59, 60)
    assert np.quantile(last.left, [0.05, 0.5, 0.95]) == pytest.approx(stats.gamma.ppf([0.05, 0.5, 0.95], 60), abs=0.2)


def test_generations_and_first_emergence_of_many_places_at_once():
    egg, larva = SummedStage(steady(1 / 4, 1 / 2, 1 / 400)), SummedStage(steady(1 / 26, 1 / 13, 1 / 400))
    found = typical_insect([egg, larva], max_generations=50)
    assert found.generations == pytest.approx([100 / 30, 100 / 15, 100 / 800])
    assert found.left[1] == pytest.approx([30, 15, np.inf])
    assert np.isinf(typical_insect([egg, larva], max_generations=5).generations).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("date", "latitude", "hours"),
    [
        ("2024-06-20", 51.51, 16 + 38 / 60),
        ("2024-12-21", 51.51, 7 + 50 / 60),
        ("2024-12-21", -33.87, 14 + 25 / 60),
        ("2024-03-20", 0, 12 + 7 / 60),
        ("2024-06-20", 70, 24),
    ],
)
def test_day_length_is_that_of_london_sydney_the_equator_and_the_arctic(date, latitude, hours):
    assert day_length(np.array(since_2000(date)), latitude) == pytest.approx(hours, abs=2 / 60)


def test_short_days_come_in_each_hemispheres_own_autumn_and_not_in_the_first_spring():
    start = since_2000("2025-01-15")
    (north,) = short_spells(start, 300, 45, 12.15)
    assert north + start == pytest.approx([since_2000("2025-09-22"), since_2000("2026-03-20")], abs=1.5)
    (south,) = short_spells(start, 300, -45, 12.15)
    assert south + start == pytest.approx([since_2000("2025-03-20"), since_2000("2025-09-22")], abs=1.5)
    assert short_spells(since_2000("2025-11-01"), 30, 45, 12.15)[0, 0] < 0
