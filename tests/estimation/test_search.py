"""The search's short cuts change no answer."""

import numpy as np
import pytest
from scipy.stats import qmc

from poikilo.estimation.optimisation.sobol import POINTS, even_points


@pytest.mark.parametrize("dimensions", range(1, 11))
def test_the_even_points_are_scipys(dimensions):
    theirs = qmc.Sobol(dimensions, scramble=False).random(POINTS) + 0.5 / POINTS
    assert np.array_equal(even_points(dimensions), theirs)
