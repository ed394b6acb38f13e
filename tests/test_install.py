import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from workbench import serving

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip"]
OFFLINE = ["--no-deps", "--no-build-isolation"]


def as_wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", source.parent, source], check=True, capture_output=True)
    return next(source.parent.glob("*.whl"))


def as_git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "Source"]):
        subprocess.run(["git", *step], cwd=source, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packed", [as_wheel, as_git_url])
def test_an_install_holds_everything_and_works_from_any_folder(packed, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    for name in ("fitting", "datasets"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source / "fitting") for path in (source / "fitting/poikilo").rglob("*.*")}
    wanted |= {"poikilo" / path.relative_to(source) for path in (source / "datasets").iterdir()}
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, packed(source)], check=True, capture_output=True)
    assert [path for path in wanted if not (target / path).exists()] == []

    environment = {**os.environ, "PYTHONPATH": str(target)}

    def printed(*command):
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    assert printed(sys.executable, "-c", "import poikilo; print(poikilo.__file__)").startswith(str(target))
    poikilo = target / "bin/poikilo"
    assert "0.0666" in printed(poikilo, "fit", "lysyk1987_table1", "--where", "stage=preadult", "--no-report")
    with serving(tmp_path, [poikilo], env=environment) as server:
        assert [server.ask(path).status for path in ("/", "/static/app.js", "/static/app.css")] == [200] * 3
        result = server.run("load", ("source", "lysyk1987-preadult"))
        assert "0.0666" in server.ask(f"{result}/files/report.html").text
