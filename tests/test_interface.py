"""The public names: each is documented with every argument, and its example runs."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest

import poikilo
from poikilo.api.options import ReadKeywords
from poikilo.api.papers import Reproductions
from poikilo.models.curve import CURVES, rate_curve
from poikilo.models.parameter import Parameter

PACKAGE = Path(poikilo.__file__).parent


def public_objects():
    named = [getattr(poikilo, name) for name in poikilo.__all__ if name != "__version__"]
    found = [*named, Reproductions, rate_curve, Parameter]
    for owner in filter(inspect.isclass, list(found)):
        found += [base for base in owner.__mro__ if base.__module__.startswith("poikilo")]
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_") and not (inspect.getdoc(method) or "").startswith("Internal"):
                found.append(method)
    return list(dict.fromkeys(found))


EVERY = pytest.mark.parametrize("public", public_objects(), ids=lambda public: public.__qualname__)


@EVERY
def test_every_argument_is_described(public):
    described = set(re.findall(r"(?m)^    \**(\w+): \S", inspect.getdoc(public)))
    if inspect.isfunction(public) or public is Parameter:
        assert set(inspect.signature(public).parameters) - {"self"} <= described
    if public is poikilo.read:
        assert set(ReadKeywords.__annotations__) <= described
    assert "Example:" in public.__doc__


@EVERY
@pytest.mark.slow
def test_its_example_gives_what_it_shows(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(inspect.getmodule(public)) | {"poikilo": poikilo}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__qualname__, None, 0)
    before = set(CURVES)
    try:
        results = doctest.DocTestRunner().run(example)
    finally:
        for name in CURVES.keys() - before:
            del CURVES[name]
    assert results.attempted and not results.failed


def test_the_manual_lists_every_public_name():
    text = (Path(__file__).parent.parent / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in poikilo.__all__ if name != "__version__" and not re.search(rf"\b{name}\b", text)] == []


def test_inference_knows_no_command_line_flag():
    trees = [ast.parse(path.read_bytes()) for path in (PACKAGE / "inference").rglob("*.py")]
    texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    assert len(texts) > 100
    assert [text for text in texts if re.search(r"--[a-z]", str(text))] == []


ROOMS = [
    "core",
    "models",
    "tables",
    "proposing",
    "grids",
    "workers",
    "inference",
    "analysis",
    "times",
    "curves",
    "trials",
    "demography",
    "forecast",
    "planning",
    "storage",
    "papers",
    "report",
    "api",
    "app",
    "cli",
]


def test_imports_run_one_way():
    upwards = []
    for i, folder in enumerate(ROOMS):
        for path in (PACKAGE / folder).rglob("*.py"):
            code = re.sub(r"(?m)^if TYPE_CHECKING:\n(    .*\n)+", "", path.read_text(encoding="utf-8"))
            imported = re.findall(r"(?m)^\s*from poikilo\.(\w+)", code)
            upwards += [(path.name, other) for other in imported if other in ROOMS[i + 1 :]]
    assert upwards == []
