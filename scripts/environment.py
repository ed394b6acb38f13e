"""The checkout's own virtual environments, made and filled on first use."""

import hashlib
import os
import re
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before any install can check
    sys.exit("poikilo needs Python 3.11 or later.")

import tomllib

ROOT = Path(__file__).resolve().parent.parent
PROJECT = ROOT / "pyproject.toml"


def lowest_versions() -> list[str]:
    """Each library that poikilo needs, on a cluster and for maps too, pinned to its lower bound in pyproject.toml."""
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["maps"]  # which holds `cluster`
    pins = []
    for requirement in requirements:
        bounded = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)(,<[\d.]+)?", requirement)
        if not bounded:
            sys.exit(f"{PROJECT.name}: cannot tell the lowest version of '{requirement}'. Write it as name>=version.")
        pins.append(f"{bounded[1]}=={bounded[2]}")
    return pins


def prepared_python(extra: str = "", folder: str = ".venv", pins: Sequence[str] = ()) -> Path:
    """The Python in `folder`, with `pins`, and with poikilo and `extra` as pyproject.toml now lists them."""
    home = ROOT / folder
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Making a virtual environment in {folder} ...", file=sys.stderr)
        venv.create(home, with_pip=True)
    stamp = home / f"installed-{extra or 'base'}"
    wanted = hashlib.sha256(PROJECT.read_bytes() + bytes(ROOT)).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print("Installing poikilo and its libraries (once; a minute or two) ...", file=sys.stderr)
        target = f".[{extra}]" if extra else "."
        install = [str(python), "-m", "pip", "install", "--disable-pip-version-check", "-e", target, *pins]
        done = subprocess.run(install, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}\nThe install failed: see pip's message above.")
        stamp.write_text(wanted)
    return python
