"""The fitted shares of insects in each stage through time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from poikilo.analysis.fitted import FittedModel
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.models.parameter import read_only

STAGE_FREQUENCY = "stage-frequency"


@dataclass(frozen=True, repr=False, eq=False)
class StageFrequency(FittedModel):
    """Dennis, Kemp and Beckwith's model: the share in stage j or earlier is logistic((threshold_j − t)/√(b2 t)).

    `threshold_1` is the time by which half have left the first stage, and so on. It is NaN for a stage that was never
    seen, or never left. The covariance allows for the way of sampling.

    Attributes:
        stages: Their names, in order.
        unit: Of time: "days" or "degree-days".
        temperature: In °C, or NaN if the table gave none.

    Example:
        >>> counts = {"day": [2, 4, 6, 8], "egg": [20, 15, 4, 0], "larva": [0, 5, 18, 25]}
        >>> model = poikilo.fit(pd.DataFrame(counts), shape="stages").model("stage-frequency")
        >>> model.stages, list(model.parameters.index)
        (('egg', 'larva'), ['threshold_1', 'b2'])
    """

    stages: tuple[str, ...]
    unit: str
    temperature: float
    values: Array
    covariance_matrix: Array
    seen: tuple[bool, ...]  # for each stage

    def __post_init__(self) -> None:
        for name in ("values", "covariance_matrix"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def name(self) -> str:
        return STAGE_FREQUENCY

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return [*(f"threshold_{number}" for number in range(1, len(self.stages))), "b2"], self.values

    def _covariance(self) -> Array:
        return self.covariance_matrix

    def shares(self, times: ArrayLike) -> pd.DataFrame:
        """The share of the living insects that is in each stage. A stage that was never seen has none.

        Args:
            times: In the model's `unit`: one number or several.

        Returns:
            A row for each time, and a column for each stage.

        Example:
            >>> counts = {"day": [2, 4, 6, 8], "egg": [20, 15, 4, 0], "larva": [0, 5, 18, 25]}
            >>> model = poikilo.fit(pd.DataFrame(counts), shape="stages").model("stage-frequency")
            >>> model.shares(model.parameters["threshold_1"])["larva"].round(6).tolist()
            [0.5]
        """
        from poikilo.times.stage_model import stage_log_shares

        try:
            time = np.asarray(times, dtype=float).ravel()
        except (TypeError, ValueError):
            time = np.array([np.nan])
        if not ((time >= 0) & np.isfinite(time)).all():
            raise InputError(f"Cannot use {times!s}. Give {self.unit} from 0.", code="out-of-range", option="times")
        shares = np.zeros((len(time), len(self.stages)))
        just_begun = np.maximum(time, np.finfo(float).eps)
        shares[:, np.array(self.seen)] = np.exp(stage_log_shares(just_begun, self.values[~np.isnan(self.values)]))
        return pd.DataFrame(shares, index=pd.Index(time, name=self.unit), columns=list(self.stages))
