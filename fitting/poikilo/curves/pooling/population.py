"""The spread of curves among strains: a normal distribution, with Huang and Wand's (2013) prior on its covariance.

Under that prior each SD is half-t, so it may be next to nothing or far more than usual, and correlations are free.
Every array has a first axis of chains.
"""

from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array

# The scales of the half-t priors, in the order of VARYING. They were set by judgement.
USUAL_SPREAD = np.array([0.15, 1.5, 0.1, 0.2])
PRIOR_DF = 4
SIZE = len(USUAL_SPREAD)


class Population(NamedTuple):
    """The spread of curves among strains: a normal distribution, with Huang and Wand's (2013) prior on its covariance.

    Every array has a first axis of chains. Under that prior each SD is half-t, so it may be next to nothing or far more
    than usual, and correlations are free.
    """

    precision: Array
    scales: Array  # of the Wishart prior on the precision. Each has a gamma prior, which is what makes an SD half-t

    @classmethod
    def usual(cls, chains: int) -> "Population":
        return cls(np.tile(np.diag(USUAL_SPREAD**-2), (chains, 1, 1)), np.tile(USUAL_SPREAD**2 / 2, (chains, 1)))

    def redrawn(self, deviations: Array, generator: np.random.Generator) -> "Population":
        """Draw the population afresh, given the strains' deviations from the typical curve."""
        chains, strains, _ = deviations.shape
        squares = deviations.transpose(0, 2, 1) @ deviations + 2 * PRIOR_DF * self.scales[:, None] * np.eye(SIZE)
        # Bartlett's construction of a Wishart matrix.
        df = PRIOR_DF + SIZE - 1 + strains - np.arange(SIZE)
        triangle = np.tril(generator.standard_normal((chains, SIZE, SIZE)), -1)
        triangle += np.sqrt(generator.chisquare(df, (chains, SIZE)))[:, None] * np.eye(SIZE)
        root = np.linalg.cholesky(np.linalg.inv(squares)) @ triangle
        precision = root @ root.transpose(0, 2, 1)
        rate = PRIOR_DF * np.diagonal(precision, axis1=1, axis2=2) + USUAL_SPREAD**-2
        return Population(precision, generator.gamma((PRIOR_DF + SIZE) / 2, 1 / rate))

    def stretched(self, coordinate: int, factor: Array) -> tuple[Array, "Population", Array]:
        """Multiply one coordinate of every deviation.

        Returns the linear map, the population after it, and the gain in log prior.
        """
        stretch = np.ones_like(self.scales)
        stretch[:, coordinate] = factor
        after = Population(self.precision / (stretch[:, None] * stretch[:, :, None]), self.scales * stretch**2)
        gain = np.log(factor) - (after.scales - self.scales) @ USUAL_SPREAD**-2
        return stretch[:, None] * np.eye(SIZE), after, gain

    def sheared(self, coordinate: int, other: int, share: Array) -> tuple[Array, "Population", Array]:
        """Add a share of the `other` coordinate to one coordinate. Returns the same as `stretched`."""
        shear = np.zeros_like(self.precision)
        shear[:, coordinate, other] = share * np.sqrt(self.scales[:, coordinate] / self.scales[:, other])
        back = np.eye(SIZE) - shear
        precision = back.transpose(0, 2, 1) @ self.precision @ back
        change = np.diagonal(precision - self.precision, axis1=1, axis2=2)
        return np.eye(SIZE) + shear, Population(precision, self.scales), -PRIOR_DF * (self.scales * change).sum(axis=1)

    def where(self, accepted: Array, other: "Population") -> "Population":
        return Population(
            np.where(accepted[:, None, None], other.precision, self.precision),
            np.where(accepted[:, None], other.scales, self.scales),
        )
