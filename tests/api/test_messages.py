"""Messages name options by their keywords, so that each reader can be shown them in their own way."""

import ast
import inspect
import re
from pathlib import Path

import poikilo
from poikilo.api.commands import ANALYSES
from poikilo.cli.commands import TOOLS, action_named

PACKAGE = Path(poikilo.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))
}
FLAG = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])")


def declared_keywords():
    keywords = {
        option.keyword for name in (*ANALYSES, *TOOLS) for option in action_named(name).command.options.values()
    }
    for method in (poikilo.Fit.model, poikilo.Fit.predict):
        keywords |= set(inspect.signature(method).parameters) - {"self"}
    return keywords


def texts_in(source):
    """Every string but the docstrings."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [node.value for node in strings if node not in docstrings]


def test_nothing_below_the_terminal_and_the_app_names_a_flag():
    below = {name: source for name, source in SOURCES.items() if not name.startswith(("cli/", "app/"))}
    assert len(below) > 100
    assert [(name, flag) for name, source in below.items() for flag in FLAG.findall(source)] == []


def test_every_word_in_backticks_is_a_declared_keyword():
    texts = [(name, text) for name, source in SOURCES.items() for text in texts_in(source)]
    mentions = [(name, word) for name, text in texts for word in re.findall(r"`(\w+)`", text)]
    keywords = declared_keywords()
    assert len(mentions) > 50
    assert [(name, word) for name, word in mentions if word not in keywords] == []


def test_every_answer_changes_declared_keywords():
    changed = []
    for name, source in SOURCES.items():
        calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
        answers = [call.args[1] for call in calls if getattr(call.func, "id", "") == "Answer" and call.args[1:]]
        keys = [key for changes in answers if isinstance(changes, ast.Dict) for key in changes.keys]
        changed += [(name, key.value) for key in keys if isinstance(key, ast.Constant)]
    keywords = declared_keywords()
    assert len(changed) > 50
    assert [(name, keyword) for name, keyword in changed if keyword not in keywords] == []


def test_every_error_is_raised_with_a_code():
    raised = [
        (name, call)
        for name, source in SOURCES.items()
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "InputError"
    ]
    assert len(raised) > 200
    assert [(name, call.lineno) for name, call in raised if "code" not in {given.arg for given in call.keywords}] == []
