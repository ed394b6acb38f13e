"""The template's example rows: cohorts of the imaginary mosquito, counted by stage."""

import itertools
from statistics import NormalDist

from poikilo.trials.examples import Row, rates

INSECTS = 30
SHARES_OF_LIFE = (0.2, 0.75, 1.0)  # at which the egg, the larva and the pupa end
SPREAD = 0.14  # the SD of a moult's time at the end of development, over that time
CHECKS = 18  # at each temperature, until all are adults


def frequencies() -> list[Row]:
    rows: list[Row] = []
    for temperature, days, *_ in rates()[:-1]:
        total = float(days)  # type: ignore[arg-type]
        step = max(round(2 * 1.4 * total / CHECKS), 1) / 2
        moults = [NormalDist(share * total, SPREAD * total * share**0.5) for share in SHARES_OF_LIFE]
        for check in itertools.count(1):
            reached = [INSECTS, *(round(INSECTS * moult.cdf(check * step)) for moult in moults), 0]
            rows.append([temperature, check * step, *(now - later for now, later in itertools.pairwise(reached))])
            if reached[-2] == INSECTS:
                break
    return rows
