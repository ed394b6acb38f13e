import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from poikilo.cli import main
from poikilo.report import outputs


@pytest.fixture(scope="session")
def real():
    folder = os.environ.get("POIKILO_REAL_DATA")
    if not folder:
        pytest.skip("POIKILO_REAL_DATA is not set: other laboratories' files are not part of this repository")
    return Path(folder)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def no_drawing(monkeypatch):
    """Reports get empty figures, which saves most of their time."""
    monkeypatch.setattr(outputs, "drawn", lambda figure: SimpleNamespace(undrawn=[]))
    monkeypatch.setattr(outputs, "saved", lambda canvas, wide: {"svg": b"<svg/>"})


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stopped.value.code == status, err
        return SimpleNamespace(out=" ".join(out.split()), err=" ".join(err.split()))

    return command


@pytest.fixture
def estimates(run):
    """Run a command with no report, and return its estimates.csv."""

    def command(*arguments):
        run(*arguments, "--out", "out", "--no-report")
        return pd.read_csv("out/estimates.csv", dtype={"flags": "str"}).fillna({"flags": ""})

    return command


@pytest.fixture
def table(tmp_path):
    """Write a file from text in which ' / ' ends a line."""

    def write(text, name="trial.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write
