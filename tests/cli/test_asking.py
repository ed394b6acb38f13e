"""A question at a terminal is asked there. In a script it ends the run."""

import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest

from helpers import simulated_insects

COMMAND = ["fit", "trial.csv", "--intervals", "none", "--no-report"]


@pytest.fixture
def days(tmp_path):
    """Write a trial in which D marks the dead, and return the mean days of the rest."""
    frame = simulated_insects(n=12).round(1)
    dead = frame.index % 4 == 0
    frame.assign(time=frame["time"].astype(object).mask(dead, "D")).to_csv(tmp_path / "trial.csv", index=False)
    return frame[~dead].groupby("temperature")["time"].mean().tolist()


def observed(folder, quantity):
    estimates = pd.read_csv(folder / "trial_results" / "estimates.csv")
    return estimates[(estimates["model"] == "observed") & (estimates["quantity"] == quantity)]["estimate"].tolist()


def at_a_terminal(folder, typed):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "poikilo", *COMMAND], cwd=folder, stdin=theirs, stdout=theirs, stderr=theirs
    ) as process:
        os.close(theirs)
        os.write(ours, typed)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # as Linux says that the other end has closed
            pass
    os.close(ours)
    return process.returncode, shown.decode()


def test_a_numbered_answer_gives_the_result_and_the_whole_command(tmp_path, days):
    status, shown = at_a_terminal(tmp_path, b"1\n")
    assert status == 0
    assert observed(tmp_path, "mean") == pytest.approx(days) and observed(tmp_path, "survival") == [0.75] * 6
    (line,) = (line for line in shown.splitlines() if line.strip().startswith("poikilo fit"))
    assert sorted(shlex.split(line)[1:]) == sorted([*COMMAND, "--mark", "D=died"])


def test_stopping_writes_nothing(tmp_path, days):
    assert at_a_terminal(tmp_path, b"0\n")[0] == 2
    assert not (tmp_path / "trial_results").exists()


def test_a_script_is_given_each_answers_flags(run, tmp_path, days):
    error = run(*COMMAND, status=2).err
    assert "--mark D=died" in error and "--mark D=lost" in error
    assert not (tmp_path / "trial_results").exists()
