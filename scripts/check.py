"""Lint, type-check and test the checkout. Arguments go to pytest.

With --slow, run only the tests that are otherwise left out. With --lowest, run only a short suite, with every runtime
library at the lowest version that pyproject.toml allows.
"""

import os
import subprocess
import sys
from pathlib import Path

from environment import ROOT, lowest_versions, prepared_python

EXTRAS = "dev,maps"
# Every library and output, every kind of table and file, and saving and loading.
SHORT_SUITE = "tests/test_libraries.py tests/test_properties.py tests/tables"
# Users would see these warnings. The second is pandas 2's, for code that leans on copy-on-write.
WARNINGS_AS_ERRORS = ["-W", "error::FutureWarning", "-W", "error::pandas.errors.SettingWithCopyWarning"]


def failures(python: Path, steps: list[list[str]]) -> list[str]:
    """Run every step, and name those that fail."""
    # The arrays are small, so threads inside each test worker only compete for the cores.
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failed = []
    for step in steps:
        if subprocess.call([str(python), "-m", *step], cwd=ROOT, env=environment):
            failed.append(step[0])
    return failed


def main(arguments: list[str]) -> None:
    pytest = ["pytest", "-n", "auto", "--dist", "worksteal"]
    others = [argument for argument in arguments if argument not in ("--lowest", "--slow")]
    if "--lowest" in arguments:
        python = prepared_python(EXTRAS, ".venv/lowest", lowest_versions())
        steps = [[*pytest, "-o", f"testpaths={SHORT_SUITE}", *WARNINGS_AS_ERRORS, *others]]
    elif "--slow" in arguments:
        python = prepared_python(EXTRAS)
        steps = [[*pytest, "-m", "slow", *others]]
    else:
        python = prepared_python(EXTRAS)
        quick = [*pytest, "-m", "not slow", *others]
        steps = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], quick]
    failed = failures(python, steps)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
