"""Run the studies behind docs/coverage.md, docs/planning.md and docs/seasons.md, or derive a prior again.

With no names, it runs every study that needs only simulated data.
"""

import argparse
import os
from pathlib import Path

from studies import (
    equations,
    groups,
    informed,
    life,
    planning,
    pooling,
    priors,
    published,
    references,
    regimes,
    seasons,
    stages,
    times,
    traits,
    viability,
)
from studies.runner import Settings

SIMULATED = {
    name: study
    for subject in (
        equations,
        informed,
        viability,
        times,
        regimes,
        stages,
        life,
        traits,
        groups,
        pooling,
        references,
        seasons,
        planning,
    )
    for name, study in subject.STUDIES.items()
}
STUDIES = SIMULATED | published.STUDIES | priors.STUDIES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--jobs", type=int, default=-1, help="how many processes; -1 for every core")
    parser.add_argument("--share", type=float, default=1.0, help="of the data sets, for a quick look")
    parser.add_argument(
        "--real",
        type=Path,
        default=os.environ.get("POIKILO_REAL_DATA"),
        help="the folder of other laboratories' files, with the published series in corpus/",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in STUDIES]:
        parser.error(f"There is no study {unknown[0]}. Choose from: {', '.join(STUDIES)}.")
    for name in arguments.names or SIMULATED:
        print(f"\n## {name}", flush=True)
        STUDIES[name](Settings(arguments.share, arguments.jobs, arguments.real))


if __name__ == "__main__":
    main()
