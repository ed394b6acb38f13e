import os
from pathlib import Path

import pytest

from helpers import refused
from poikilo import InputError
from poikilo.api.calls import Call
from poikilo.report.formats.folder import write_folder


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name[0] != "."}


def test_a_second_run_replaces_its_own_files_and_no_others(tmp_path):
    write_folder(tmp_path, {"a.csv": b"1", "figures/old.svg": b"2"})
    (tmp_path / "figures/mine.txt").write_bytes(b"mine")
    write_folder(tmp_path, {"a.csv": b"3"})
    assert contents(tmp_path) == {"a.csv": b"3", "figures/mine.txt": b"mine"}


@pytest.mark.parametrize("written_before", [False, True])
def test_a_file_that_the_user_made_or_edited_is_never_overwritten(tmp_path, written_before):
    if written_before:
        write_folder(tmp_path, {"a.csv": b"1"})
    (tmp_path / "a.csv").write_bytes(b"mine")
    with refused("folder-taken") as error:
        write_folder(tmp_path, {"a.csv": b"2", "b.csv": b"2"})
    assert error.value.data["files"] == ["a.csv"]
    assert contents(tmp_path) == {"a.csv": b"mine"}


@pytest.mark.parametrize("moves", range(1, 7))
def test_an_interrupted_run_leaves_earlier_results_whole(tmp_path, monkeypatch, moves):
    write_folder(tmp_path, {"a.csv": b"1", "b.csv": b"1"})
    replace, calls = Path.replace, []

    def interrupted(self, target):
        calls.append(target)
        if len(calls) == moves:
            raise KeyboardInterrupt
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, {"a.csv": b"2", "b.csv": b"2"})
    assert contents(tmp_path) == {"a.csv": b"1", "b.csv": b"1"}


def test_files_are_staged_with_ordinary_permissions(tmp_path, monkeypatch):
    """On Windows, a file keeps the access rights of the folder that it was made in."""
    (tmp_path / "ordinary").mkdir()
    out = tmp_path / "out"
    replace, modes = Path.replace, set()

    def watched(self, target):
        modes.update(folder.stat().st_mode for folder in self.parents if folder.is_relative_to(out))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", watched)
    write_folder(out, {"a.csv": b"1", "figures/b.svg": b"2"})
    assert modes == {(tmp_path / "ordinary").stat().st_mode}


QUICK = ["fit", "lysyk1987_table1", "--by", "stage", "--model", "linear", "--intervals", "none", "--no-report"]


@pytest.mark.parametrize("kept", [0, 5, 1000, -2])
def test_a_truncated_fit_does_not_block_the_run_that_rewrites_it(run, kept):
    run(*QUICK, "--out", "out")
    whole = Path("out/fit.json").read_bytes()
    Path("out/fit.json").write_bytes(whole[:kept])
    run("load", "out", status=2)
    run(*QUICK, "--out", "out")
    assert Path("out/fit.json").read_bytes() == whole


@pytest.mark.parametrize(
    "mine", [b"my notes", b'{"format": "poikilo", "edited": true}', b'{"format": "poikilo"}\nA note']
)
def test_any_other_fit_json_is_the_users(tmp_path, mine):
    write_folder(tmp_path, {"fit.json": b"1"})
    (tmp_path / "fit.json").write_bytes(mine)
    with pytest.raises(InputError):
        write_folder(tmp_path, {"fit.json": b"2"})
    assert contents(tmp_path) == {"fit.json": mine}


@pytest.mark.parametrize("out", ["file/out", "loop", "dangling", "x" * 300, "shut/out"], ids=lambda out: out[:8])
def test_a_folder_that_cannot_be_entered_is_refused_before_the_work(run, out, monkeypatch):
    Path("file").touch()
    Path("loop").symlink_to("loop")
    Path("dangling").symlink_to("nowhere/out")
    Path("shut").mkdir(mode=0)
    if out == "shut/out" and os.access("shut", os.X_OK):
        pytest.skip("this user may enter any folder")
    monkeypatch.setattr(Call, "result", None)
    assert "--out" in run("simulate", "lysyk1987-preadult", "--sinusoid", "25,5", "--out", out, status=2).err
