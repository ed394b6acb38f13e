"""The public functions as they are typed: the commands of the terminal, which are also the forms of the app."""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import poikilo
from poikilo.api.calls import Call
from poikilo.api.options import SOURCE, Option, Topic, options_of
from poikilo.api.syntax import YES, Kind, OneOf, Repeated
from poikilo.core.messages import Answer, Blank, Choice, InputError

Words = Mapping[str, Sequence[str]]  # what was typed for each option, by its name

EXPORT = Option(
    "Write the report's tables in this form too. A report always has xlsx.",
    Repeated(OneOf("xlsx|md|tex"), commas=True),
    Topic.FILES,
    keyword="export",
)


def quoted(word: str) -> str:
    """Quote a word for any shell. Double quotes serve in all, but do not keep a few characters from being expanded."""
    if re.search(r'["$`!]', word) or word.endswith("\\"):
        return shlex.quote(word)
    return f'"{word}"' if not re.fullmatch(r"[\w°.,:=/\\@+-]+", word) else word


def arguments_for(option: Option, word: str) -> list[str]:
    """Give the arguments of a command line that set an option to one word."""
    if option.name == SOURCE:
        return [word]
    if option.kind == Kind.SWITCH:
        return [f"--{option.name}" if word == YES else f"--no-{option.name}"]
    return [f"--{option.name}", word]


def _missing(option: Option) -> InputError:
    answers = [Answer("Give yours", {option.keyword: Blank(option.syntax.pattern)})]
    if option.is_path and option.example:
        answers.append(Answer("Or try a simulated one", {option.keyword: option.example}))
    text = f"`{option.keyword}` is needed. {option.help}"
    return InputError(text, *answers, code="missing-option", option=option.keyword)


@dataclass(frozen=True)
class Command:
    """A name, and the options that may be typed after it."""

    name: str
    options: Mapping[str, Option]  # by their names

    @classmethod
    def of(cls, name: str, options: Sequence[Option]) -> "Command":
        return cls(name, {option.name: option for option in options})

    def option_for(self, keyword: str) -> Option | None:
        return next((option for option in self.options.values() if option.keyword == keyword), None)

    def read(self, words: Words) -> dict[str, Any]:
        """Read what was typed into keywords, in the order in which they are declared."""
        keywords = {}
        for name, option in self.options.items():
            if words.get(name):
                keywords[option.keyword] = option.read(words[name])
            elif option.required:
                raise _missing(option)
        return keywords

    def changed(self, words: Words, changes: Choice) -> dict[str, list[str]]:
        """Apply an answer's changes to what was typed, as `Answer.keywords` applies them to a call's keywords.

        Raises:
            KeyError: If one of them is no option of this command.
        """
        options = {option.keyword: option for option in self.options.values()}
        changed = {name: list(own) for name, own in words.items()}
        for keyword, value in changes.items():
            option = options[keyword]
            new = option.write(value)
            kept = changed.get(option.name, []) if option.syntax.repeatable else []
            if isinstance(value, Mapping):
                keys = {*map(str, value), *(word.partition("=")[0] for word in new)}
                kept = [word for word in kept if word.partition("=")[0].strip() not in keys]
            elif not isinstance(value, list):
                kept = []
            changed[option.name] = list(dict.fromkeys([*kept, *new]))
        return {name: own for name, own in changed.items() if own}

    def takes(self, changes: Choice) -> bool:
        """Tell whether all of an answer's changes are to options of this command."""
        return all(map(self.option_for, changes))

    def line(self, words: Words, program: str = "poikilo") -> str:
        """Write the whole command, to be pasted at a terminal."""
        arguments = [program, self.name]
        for name in sorted(words, key=lambda name: name != SOURCE):
            arguments += [argument for word in words[name] for argument in arguments_for(self.options[name], word)]
        return " ".join(map(quoted, arguments))


@dataclass(frozen=True)
class Analysis:
    """A public function that has a command and a form.

    Attributes:
        name: Of its command, and the `kind` of the result that it makes.
        public_name: Of the function, which is imported only when it is needed.
        summary: Its line in the list of commands.
        first: The keywords that a newcomer needs, which its help puts first.
    """

    name: str
    public_name: str
    summary: str
    first: tuple[str, ...] = ()

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(poikilo, self.public_name)

    @cached_property
    def command(self) -> Command:
        return Command.of(self.name, [*options_of(self.function), EXPORT])

    def call(self, words: Words) -> Call:
        """Make the call that the words spell out."""
        keywords = self.command.read(words)
        export = keywords.pop(EXPORT.keyword, [])
        source = keywords.pop(next(iter(self.command.options.values())).keyword, None)
        if isinstance(source, list) and len(source) == 1:
            [source] = source
        return Call(self.function, source, keywords, export)


ANALYSES = {
    analysis.name: analysis
    for analysis in (
        Analysis("fit", "fit", "Fit curves to a trial, and write a report.", ("by", "where", "model", "predict")),
        Analysis(
            "lifetable",
            "lifetable",
            "Make a life table, with R0, rm and the rest.",
            ("by", "where", "immature_fit", "immature_survival", "development_days"),
        ),
        Analysis("strain", "strain", "Fit a strain's vital rates, and Q0, against temperature.", ("by", "where")),
        Analysis("simulate", "simulate", "Run a fit under changing temperature.", ("weather", "start", "group")),
        Analysis(
            "phenology",
            "phenology",
            "Forecast each stage of each generation in a season.",
            ("weather", "start", "start_stage", "stage_days", "group"),
        ),
        Analysis(
            "degree-days",
            "degree_days",
            "Sum degree-days above a published base.",
            ("weather", "base", "cutoff", "start", "target"),
        ),
        Analysis(
            "map", "risk_map", "Map generations and establishment over a climate.", ("climate", "year", "group", "base")
        ),
        Analysis(
            "plan", "plan", "Choose the temperatures and insects of the next trial.", ("temperatures", "range", "goal")
        ),
        Analysis("load", "load", "Write a saved result's report and tables again."),
        Analysis("reproduce", "reproduce", "Set the papers' printed numbers beside recomputed ones."),
    )
}


def option_named(keyword: str, command: Command) -> Option | None:
    """Find the option that a message names: the command's own, or else another's, as when it says to fit again."""
    if own := command.option_for(keyword):
        return own
    others = (analysis.command.option_for(keyword) for analysis in ANALYSES.values())
    return next((option for option in others if option and option.name != SOURCE), None)
