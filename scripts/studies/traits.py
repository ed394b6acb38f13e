"""Coverage of a trait's curve, peak and slope, and how often a flat trait is said to change."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import poikilo
from studies.runner import Array, Interval, claim, coverage, intervals_of, new_seed, rejections

TRAIT_DRAWS = 600
MAX_SHIFT = 2.0  # °C. Each trial's species is shifted, so that its peak falls anywhere between tested temperatures
NEGATIVE_BINOMIAL_K = 2.0
NEVER_LAY = 0.1  # of the females
SIZE_SD = 0.12  # of the logarithm, among insects
DESIGNS = {
    5: (15, 20, 25, 30, 35),
    6: (15, 19, 23, 27, 31, 35),
    7: (15, 18, 21, 25, 28, 32, 35),
    8: (14, 17, 20, 23, 26, 29, 32, 35),
}
HEADERS = {"eggs": "eggs per female", "size": "weight (mg)"}

# But for the flat ones, none has a form that is fitted.
TRUTHS: dict[tuple[str, str], Callable[[Array], Array]] = {
    ("eggs", "flat"): lambda t: np.full(np.shape(t), 150.0),
    ("eggs", "to zero"): lambda t: 1.4 * np.maximum(t - 14, 0) ** 1.5 * np.maximum(35 - t, 0) ** 0.9,
    ("eggs", "late peak"): lambda t: 450 * expit((t - 21) / 3.5) * expit((33.5 - t) / 1.2),
    ("eggs", "early peak"): lambda t: 400 * expit((t - 17) / 1.8) * expit((30 - t) / 4),
    ("eggs", "falling"): lambda t: 40 + 200 * expit((27 - t) / 3),
    ("size", "flat"): lambda t: np.full(np.shape(t), 2.0),
    ("size", "falling"): lambda t: 1 + 40 / (t + 5),
    ("size", "slight"): lambda t: 2 - 0.2 * expit((t - 27) / 3),
    ("size", "peaked"): lambda t: 3 * expit((t - 10) / 3) * expit((38 - t) / 5),
}
_PEAKED = ("to zero", "late peak", "early peak", "peaked")


@dataclass(frozen=True)
class TraitCell:
    trait: str
    truth: str
    incubators: float  # the SD of an incubator's effect, on the log scale
    temperatures: int | str = "5 to 8"
    insects: int = 30  # at each temperature

    def analysed(self, generator: np.random.Generator) -> tuple[poikilo.Fit, Callable[[Array], Array], Array, Array]:
        """Return the fit, the true curve, the tested temperatures, and the true mean in each incubator."""
        count = self.temperatures if isinstance(self.temperatures, int) else generator.choice(list(DESIGNS))
        tested = np.array(DESIGNS[count], dtype=float)
        shift = generator.uniform(-MAX_SHIFT, MAX_SHIFT)

        def truth(t: Array) -> Array:
            return TRUTHS[self.trait, self.truth](t - shift)

        reared = truth(tested) * generator.lognormal(-(self.incubators**2) / 2, self.incubators, count)
        mean = np.repeat(reared, self.insects)
        if self.trait == "eggs":
            laying = generator.random(len(mean)) > NEVER_LAY
            k = NEGATIVE_BINOMIAL_K
            value = laying * generator.negative_binomial(k, k / (k + mean / (1 - NEVER_LAY))).astype(float)
        else:
            value = mean * generator.lognormal(-(SIZE_SD**2) / 2, SIZE_SD, len(mean))
        header = HEADERS[self.trait]
        frame = pd.DataFrame({"temperature": np.repeat(tested, self.insects), header: value})
        fit = poikilo.fit(frame, columns={"value": header}, seed=new_seed(generator), draws=TRAIT_DRAWS)
        return fit, truth, tested, reared

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        fit, truth, tested, reared = self.analysed(generator)

        def at_tested(model: str, truths: Array) -> list[Interval]:
            intervals = intervals_of(fit.estimates[fit.estimates["model"] == model], "value", truths, tested)
            return [interval for interval in intervals if interval.truth > 0]

        grid = np.linspace(tested[0], tested[-1], 2001)
        heights = truth(grid)
        line = heights if self.trait == "eggs" else np.log(np.maximum(heights, 1e-9))
        slope = np.polyfit(grid, line - line[0], 1)[0]
        truths = {"t_opt": grid[heights.argmax()], "r_max": heights.max()} if self.truth in _PEAKED else {}
        truths["slope"] = slope if self.trait == "eggs" else 100 * np.expm1(slope)
        results = {"curve": at_tested("average", truth(tested)), "observed": at_tested("observed", reared)}
        given = fit.estimates.query("model == 'average' and abs(estimate) < inf")
        for name, true in truths.items():
            results[name] = intervals_of(given, name, [true]) if name in set(given["quantity"]) else []
        return results


@dataclass(frozen=True)
class TraitTestCell(TraitCell):
    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        fit, truth, tested, _ = self.analysed(generator)
        shape = fit.table("trend")["shape"].item()
        heights = truth(np.linspace(tested[0], tested[-1], 201))
        change = fit.estimates.query("model == 'average' and quantity == 'change'")["upper"]
        said = {
            "said to change": shape != "flat",
            "said to peak": shape == "peaks",
            "bound too low": (change < 100 * np.ptp(heights) / heights.mean()).any(),
        }
        return {name: [claim(made)] for name, made in said.items()}


SCATTERS = {"eggs": (0.0, 0.1, 0.2), "size": (0.0, 0.03, 0.08)}


STUDIES = {
    "traits": coverage((TraitCell(trait, truth, SCATTERS[trait][1]), 150) for trait, truth in TRUTHS),
    "trait-designs": coverage(
        (TraitCell(trait, truth, scatter, temperatures, insects), 60)
        for trait, truth in (("eggs", "to zero"), ("size", "falling"))
        for scatter, temperatures, insects in (
            (SCATTERS[trait][0], "5 to 8", 200),
            (SCATTERS[trait][2], 5, 30),
            (SCATTERS[trait][2], 8, 30),
            (SCATTERS[trait][1], "5 to 8", 8),
        )
    ),
    "trait-tests": rejections(
        [
            *((TraitTestCell(trait, "flat", SCATTERS[trait][i]), 150) for trait, i in product(SCATTERS, range(3))),
            *((TraitTestCell(trait, truth, SCATTERS[trait][1]), 50) for trait, truth in TRUTHS if truth != "flat"),
        ]
    ),
}
