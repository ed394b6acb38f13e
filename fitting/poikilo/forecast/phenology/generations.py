"""Insects through stage after stage. A row is a run: one draw of the curves, or one place on a map.

An insect leaves a stage when the rate, summed since it entered, reaches its own age of completion. Its ages in
different stages are independent. At the end of the cycle one offspring takes its place, so every generation costs the
same however many went before. Moments are days from the start, and are infinite for what the weather ends before.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from poikilo.core.estimate import Array
from poikilo.models.accumulator import Accumulator

GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class SummedStage:
    """One stage's development, and its risk of death, summed through the weather."""

    development: Accumulator
    hazard: Accumulator | None = None  # each step's development times −ln(survival at that step's temperature)
    rests: Array | None = None  # rows of first and last moments. Any that enter between them wait until the last

    def resumed(self, entered: Array) -> Array:
        """Find when insects that enter at these moments begin to develop."""
        if self.rests is None or not len(self.rests):
            return entered
        latest = np.searchsorted(self.rests[:, 0], entered, side="right") - 1
        return np.where(latest < 0, entered, np.maximum(entered, self.rests[latest, 1]))

    def left(self, resumed: Array, ages: Array | float) -> Array:
        """Find when insects that begin to develop at these moments reach their ages of completion."""
        return self.development.after(resumed, ages)


class Passage(NamedTuple):
    """One generation through one stage. Each array is (runs, insects)."""

    cycle: int  # how many were completed before
    stage: int
    entered: Array
    resumed: Array
    left: Array
    survival: Array | None  # each insect's chance of living through the stage, if that is known
    cumulative: Array | None  # and through all the stages of this cycle so far


def even_shares(insects: int) -> Array:
    """Return the middle of each of so many equal shares of 1."""
    return (np.arange(insects) + 0.5) / insects


def passages(
    stages: Sequence[SummedStage], ages: Sequence[Array], entered: Array, first: int, generator: np.random.Generator
) -> Iterator[Passage]:
    """Yield passage after passage without end, from insects that enter stage `first` at `entered` (runs, insects).

    `ages` has, for each stage, its ages of completion at even shares, in order (runs, insects). They are dealt to the
    insects in order of entry along a golden-ratio sequence, which pairs early and late with quick and slow far more
    evenly than chance would, so that few insects are needed.
    """
    runs, insects = entered.shape
    dealt = np.argsort(np.argsort(np.arange(insects) * GOLDEN % 1))
    turns = [sliding_window_view(np.tile(own[:, dealt], 2), insects, axis=1) for own in ages]
    cumulative: Array | None = np.ones(entered.shape)
    for position in count(first):
        cycle, index = divmod(position, len(stages))
        stage = stages[index]
        if index == 0:
            cumulative = np.ones(entered.shape)
        if cumulative is None or stage.hazard is None:
            cumulative = None
            entered = np.sort(entered, axis=1)
        else:
            order = np.argsort(entered, axis=1)
            entered = np.take_along_axis(entered, order, axis=1)
            cumulative = np.take_along_axis(cumulative, order, axis=1)
        # Each run and stage turns the sequence by its own amount, so that what unevenness is left does not add up.
        own = turns[index][np.arange(runs), generator.integers(insects, size=runs)]
        resumed = stage.resumed(entered)
        left = stage.left(resumed, own)
        survival = None
        if stage.hazard is not None:
            survival = np.exp(-stage.hazard.between(resumed, left) / own)
            if cumulative is not None:
                cumulative = cumulative * survival
        yield Passage(cycle, index, entered, resumed, left, survival, cumulative)
        entered = left


class TypicalInsect(NamedTuple):
    """The line of an insect that leaves every stage when the summed rate reaches 1."""

    generations: Array  # for each run; infinite if it had not ended after the most that were asked for
    left: Array  # (passages, runs), from the first stage on. The first emergence is the row of the last immature stage


def typical_insect(
    stages: Sequence[SummedStage], max_generations: int, start: float = 0.0, first: int = 0
) -> TypicalInsect:
    """Follow the typical insect and its offspring, from `start` until the weather ends.

    Generations are whole cycles from the stage `first`, and the part of one that is done when the weather ends.
    In that part, each stage counts for its share of the cycle at the weather's mean rates. So with one stage and no
    diapause, the number of generations is the summed rate.
    """
    lengths = np.array([1 / np.maximum(stage.development.total, 1e-9) for stage in stages])
    shares = lengths / lengths.sum(axis=0)
    entered = np.full(shares.shape[1:], start)
    generations = np.zeros(entered.shape)
    left = []
    for position in range(first, first + max_generations * len(stages)):
        index = position % len(stages)
        stage = stages[index]
        resumed = stage.resumed(entered)
        generations += shares[index] * np.clip(stage.development.total - stage.development.at(resumed), 0, 1)
        entered = stage.left(resumed, 1.0)
        left.append(entered[:, 0])
        if np.isinf(entered).all():
            break
    return TypicalInsect(np.where(np.isinf(entered), generations, np.inf)[:, 0], np.array(left))
