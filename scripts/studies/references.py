"""How often a new trial of the very same strain is told apart from its reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import poikilo
from studies.runner import Array, Interval, new_seed, rejections, rejects
from studies.species import FORMS, SCATTERS, Curve, drawn_trial

DRAWS = 400
KNOWN_TEMPERATURES = 7
NEW_TEMPERATURES = 3
TRAITS: dict[str, tuple[Curve, float]] = {  # the truth, and the scatter among incubators
    "weight (mg)": (lambda t: 5 - 0.08 * t, 0.05),
    "eggs per female": (lambda t: 200 * np.exp(-(((t - 25) / 9) ** 2)), 0.12),
}


def _against(known: pd.DataFrame, new: pd.DataFrame, model: str | tuple[()], seed: int) -> dict[str, Interval]:
    reference = poikilo.fit(known, model=model, intervals="wald", seed=seed, draws=DRAWS)
    fit = poikilo.fit(new.head(NEW_TEMPERATURES), reference=reference, intervals="wald", seed=seed, draws=DRAWS)
    rows = fit.estimates.query("model == 'reference'").set_index("quantity")
    p, ratio = (next(rows.loc[[name]].itertuples()) for name in ("p_same_curve", "ratio"))
    return {"one curve": rejects(p.estimate), "ratio": Interval(1.0, ratio.lower, ratio.upper)}


def _new_temperatures(tested: Array, generator: np.random.Generator) -> Array:
    """Choose one in each third of the tested range."""
    shares = (np.arange(NEW_TEMPERATURES) + generator.uniform(0.1, 0.9, NEW_TEMPERATURES)) / NEW_TEMPERATURES
    return np.round(tested[0] + shares * np.ptp(tested), 1)


@dataclass(frozen=True)
class RateCell:
    reference: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        trial = drawn_trial(str(generator.choice(list(FORMS))), KNOWN_TEMPERATURES, generator)
        scatter = generator.uniform(*SCATTERS)
        known, new = (
            pd.DataFrame({"temperature": at, "rate": trial.curve(at) * generator.lognormal(0, scatter, len(at))})
            for at in (trial.temperature, _new_temperatures(trial.temperature, generator))
        )
        return _against(known, new, self.reference, new_seed(generator))


@dataclass(frozen=True)
class TraitCell:
    reference: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        truth, scatter = TRAITS[self.reference]
        tested = np.linspace(15, 33, KNOWN_TEMPERATURES)
        known, new = (
            pd.DataFrame({"temperature": at, self.reference: truth(at) * generator.lognormal(0, scatter, len(at))})
            for at in (tested, _new_temperatures(tested, generator))
        )
        return _against(known, new, (), new_seed(generator))


STUDIES = {
    "references": rejections(
        [
            *((RateCell(model), 300) for model in ("informed", "sharpe-demichele")),
            *((TraitCell(one), 200) for one in TRAITS),
        ]
    )
}
