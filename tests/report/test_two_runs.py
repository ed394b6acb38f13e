"""Processes that write to one folder at once, or are killed as they do."""

import itertools
import multiprocessing
import os
import signal
from pathlib import Path

import pytest

import poikilo
from helpers import simulated_rates

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the processes are forked, to start quickly")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two results, each with a file that the other lacks, and what each writes."""
    fits = [poikilo.fit(simulated_rates(seed=seed), model="briere1", intervals="wald") for seed in (1, 2)]
    saves = [
        lambda folder, fit=fit, export=export: fit.save(folder, report=False, export=export)
        for fit, export in zip(fits, ("md", "tex"), strict=True)
    ]
    return saves, [contents(save(tmp_path_factory.mktemp("alone"))) for save in saves]


def started(work, *arguments):
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    process.start()
    return process


@pytest.mark.slow
def test_twenty_pairs_of_runs(runs, tmp_path):
    saves, written = runs
    for _ in range(20):
        pair = [started(save, tmp_path) for save in (*saves, *saves)]
        for process in pair:
            process.join()
        assert [process.exitcode for process in pair] == [0] * 4
        assert contents(tmp_path) in written


def killed_at(step, save, folder):
    steps = itertools.count()

    def counting(function):
        def counted(*arguments, **options):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments, **options)

        return counted

    for name in ("replace", "fsync", "unlink", "rmdir"):
        setattr(os, name, counting(getattr(os, name)))
    save(folder)


@pytest.mark.parametrize("next_comes", ["load", "save", "another kill"])
@pytest.mark.slow
def test_a_kill_at_each_step(runs, tmp_path, next_comes):
    (first, second), written = runs
    mine = {Path("notes.txt"): b"mine", Path("tables/mine.csv"): b"mine"}
    for step in itertools.count():
        folder = first(tmp_path / str(step))
        for name, data in mine.items():
            (folder / name).write_bytes(data)
        process = started(killed_at, step, second, folder)
        process.join()
        if process.exitcode == 0:
            break
        if next_comes == "another kill":
            started(killed_at, 3, poikilo.load, folder).join()
        if next_comes == "save":
            first(folder)
        assert len(poikilo.load(folder / "fit.json").estimates)
        assert contents(folder) in [own | mine for own in written[: 1 if next_comes == "save" else 2]]
    assert step > 3 * len(written[0])


def test_a_file_that_was_edited_after_a_kill_is_kept(runs, tmp_path):
    (first, second), written = runs
    first(tmp_path)
    started(killed_at, len(written[1]) + 3, second, tmp_path).join()
    assert (tmp_path / ".poikilo-writing" / ".poikilo-files.json").exists()
    (tmp_path / "estimates.csv").write_bytes(b"mine")
    poikilo.load(tmp_path)
    assert contents(tmp_path) == written[1] | {Path("estimates.csv"): b"mine"}
