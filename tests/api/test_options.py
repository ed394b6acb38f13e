"""Each option is declared once, and is the same to Python and to the terminal."""

import inspect
import math
import shlex
import subprocess
import sys

import pytest

import poikilo
from helpers import refused
from poikilo import Answer, Blank, InputError
from poikilo.api.calls import Call
from poikilo.api.commands import ANALYSES, EXPORT
from poikilo.api.options import ReadKeywords
from poikilo.api.syntax import Kind, Pairs
from poikilo.cli.spelling import Flags

WORDS = ["plain", 'it\'s "$5"', "--by", "-5", "Größe (µm)"]
# By the pattern of the option, where its kind does not tell.
VALUES = {
    "NAME=VALUE": [{"hh": 60000.123456789, "th": -1e-7}],
    "NAME=LOW:HIGH": [{"th": (300.0, 315.5), "ha": (-math.inf, 0.0), "hh": (-2.0, math.inf)}],
    "COLUMN=VALUE": [{"stage": ["pupa", "a=b"], "mean diet": ["1,5"]}],
    "ROLE=NAME": [{"time": "Dev time", "n": "a=b"}],
    "CODE=°C": [{"very cool": -1.5, "warm": 30.0}],
    "MARK=died|lost": [{"D": "died", "n.r.": "lost"}],
    "RATE=CURVE": [{"oviposition": ["briere1", "polynomial:2"], "hatch": ["gaussian"]}],
    "[°C=]SHARE": [0.8, {20.0: 0.7, 25.5: 1 / 3}],
    "[°C=]DAYS": [8.0, {20.0: 14.0}],
    "°C=DAYS": [{25.0: 14.0}],
    "[NAME=]SUM": [{"first flight, early": 250.0, "1250": 1250.0}],
    "NAME=DAYS[@°C]": [{"egg": [2.0, 27.0], "pre-oviposition": [5.0]}],
    "NAME=SUM@BASE": [{"egg": [35.0, -1.0]}],
    "MEAN,AMPLITUDE[,DAYS]": [[-2.0, 5.0, 365.25]],
    "A,M": [[0.1, 0.2]],
    "W,S,E,N": [[-10.0, 35.0, 30.0, 60.0]],
    "LOW:HIGH": [(-1.0, 38.0)],
}


def values_for(option):
    syntax = option.syntax
    if syntax.pattern in VALUES:
        return VALUES[syntax.pattern]
    assert not isinstance(syntax, Pairs)
    if option.kind == Kind.SWITCH:
        return [value for value in (True, False) if value is not option.default]
    if option.keyword == "microclimate":
        return ["lysyk-soil", [-1.5, 0.9, 1e-5]]
    if option.keyword == "last_seen":
        return ["last", 40.5]
    if option.kind == Kind.COUNT:
        return [-1, 100_000_000]
    singles = [-0.1, 1 / 3, 1234567.25] if option.kind == Kind.NUMBER or syntax.pattern == "°C" else WORDS
    return [singles] if syntax.repeatable else singles


@pytest.fixture
def call_of(run, monkeypatch):
    """The call that a command line makes."""
    calls = []
    monkeypatch.setattr("poikilo.cli.running.analyse", lambda name, call, *output: calls.append(call))
    monkeypatch.setattr("poikilo.cli.running.reproduce", lambda call, *output: calls.append(call))

    def parse(line):
        run(*shlex.split(line))
        return calls.pop()

    return parse


@pytest.mark.parametrize("name", ANALYSES)
def test_every_keyword_is_spelt_as_the_flags_that_give_it_back(name, call_of):
    analysis = ANALYSES[name]
    source, *options = analysis.command.options.values()
    keywords = set(inspect.signature(analysis.function).parameters)
    if "reading" in keywords:
        keywords = keywords - {"reading"} | set(ReadKeywords.__annotations__)
    assert {option.keyword for option in [source, *options]} == keywords | {"export"}

    needed = {option.keyword: values_for(option)[0] for option in options if option.required}
    for option in options:
        for value in values_for(option):
            given = needed | {option.keyword: value}
            line = Flags(analysis.command).settings({source.keyword: "my trial.csv", **given})
            export = given.pop(EXPORT.keyword, [])
            assert call_of(f"{name} {line}") == Call(analysis.function, "my trial.csv", given, export), line


@pytest.mark.parametrize(
    ("name", "keywords", "line"),
    [
        ("fit", {"by": "stage", "where": {"temperature": 25}}, "--by stage --where temperature=25"),
        ("fit", {"bounds": {"th": (300, math.inf)}, "cumulative": False}, "--bound th=300: --no-cumulative"),
        ("fit", {"columns": {"time": Blank("COLUMN")}, "pool": False}, "--column time=COLUMN"),
        ("plan", {"tried": (15, 25), "days": {25: 14}}, "--try 15 --try 25 --days 25=14"),
        ("simulate", {"days": 30, "intervals": "wald"}, "--days 30 --intervals wald"),
        ("degree-days", {"target": [250, 1250.5]}, "--target 250 --target 1250.5"),
    ],
)
def test_loose_values_are_spelt_too(name, keywords, line):
    assert Flags(ANALYSES[name].command).settings(keywords) == line


def test_only_options_become_flags():
    text = Flags(ANALYSES["fit"].command).text("`stage_columns`, `tried`, `fit`, `regime` and `poikilo models`")
    assert text == "--stage-column, --try, `fit`, `regime` and `poikilo models`"


def test_python_is_told_of_keywords_and_the_terminal_of_flags(run):
    with pytest.raises(InputError) as caught:
        poikilo.fit("lysyk1987_table1", level=2)
    assert "`level`" in str(caught.value) and "--" not in str(caught.value)
    assert "--level" in run("fit", "lysyk1987_table1", "--level", "2", status=2).err


def test_an_answer_that_was_tried_is_the_whole_command_to_copy(call_of):
    typed = {"by": ["diet"], "source": ["my trial.csv"], "shape": ["census"], "column": ["time=a"], "pool": ["yes"]}
    changes = {"shape": "rates", "by": ["sex"], "columns": {"time": "b"}, "pool": None}
    error = InputError("Unclear.", Answer("The rows are means", changes, gives="9 days at 25 °C"))
    given = ANALYSES["fit"].call(typed).keywords
    error.raised_by(given)
    line = Flags(ANALYSES["fit"].command, typed).error(error).splitlines()[-1].strip()
    assert line.startswith('poikilo fit "my trial.csv" ')
    assert call_of(line.removeprefix("poikilo ")).keywords == error.answers[0].keywords


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fit", {"level": ["high"]}),
        ("fit", {"level": ["nan"]}),
        ("fit", {"seed": ["1.5"]}),
        ("fit", {"fix": ["hh"]}),
        ("fit", {"bound": ["th=300"]}),
        ("plan", {"range": ["10:"]}),
        ("phenology", {"stage-days": ["egg=2", "egg=3"]}),
    ],
)
def test_a_word_that_cannot_be_read_is_refused_with_its_option(name, words):
    with refused("bad-value") as caught:
        ANALYSES[name].call({"source": ["trial.csv"], **words})
    assert [ANALYSES[name].command.option_for(caught.value.data["option"]).name] == list(words)


@pytest.mark.parametrize(
    ("name", "source", "needed"),
    [
        ("fit", "lysyk1987_table1", {}),
        ("lifetable", "example_strain_adults", {}),
        ("plan", None, {}),
        ("degree-days", "example_weather", {"base": 10}),
        ("map", None, {"climate": "example_grid", "base": 10}),
    ],
)
def test_the_choices_in_the_help_are_those_that_the_function_takes(name, source, needed):
    analysis = ANALYSES[name]
    listed = [one for one in analysis.command.options.values() if "|" in one.syntax.pattern and one is not EXPORT]
    for option in (one for one in listed if one.keyword not in ReadKeywords.__annotations__):
        with refused("no-such-choice") as caught:
            analysis.function(source, **needed, **{option.keyword: "nonsense"})
        assert set(caught.value.data["choices"]) == set(option.choices()), option.keyword


def test_help_puts_first_what_a_newcomer_needs(run):
    for name, analysis in ANALYSES.items():
        assert all(map(analysis.command.option_for, analysis.first))
        assert "`" not in run(name, "--help").out.replace("`poikilo models`", "").replace("`poikilo datasets`", "")
    text = run("fit", "--help").out
    places = [text.index(part) for part in ("Start with these:", "--by COLUMN", "--out DIR", "Curves:", "Intervals:")]
    assert places == sorted(places)


def test_the_help_of_every_command_imports_nothing_heavy():
    program = (
        "import contextlib, sys, poikilo.cli\n"
        f"for name in {[*ANALYSES, 'check', 'template', 'app']}:\n"
        "    with contextlib.suppress(SystemExit): poikilo.cli.main([name, '--help'])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    loaded = set(done.stderr.decode().split())
    assert "poikilo.api.maps" in loaded and not loaded & {"numpy", "pandas", "scipy", "lmfit", "matplotlib", "rich"}
