"""How an option is declared, and the options that several public functions share.

An option is declared once, as an `Option` in the annotation of its keyword. From that come its entry in the function's
docstring, its flag and help at the terminal, its control in the app, and its spelling in every message. The help
reads the public functions' signatures, so their modules import nothing heavy until a function is called.
"""

import functools
import inspect
import itertools
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, ForwardRef, ParamSpec, TypedDict, TypeVar, get_args, get_origin

from poikilo.api.calls import answerable, literal
from poikilo.api.readings import load_readings, of_records
from poikilo.api.syntax import (
    CELSIUS,
    COLUMN,
    COUNT,
    DAYS,
    FILE,
    LABELS,
    NAME,
    NO,
    SWITCH,
    YES,
    Kind,
    NameOrNumber,
    Number,
    Numbers,
    OneOf,
    Pairs,
    Repeated,
    Syntax,
)
from poikilo.core.messages import InputError, joined, listing

if TYPE_CHECKING:
    from poikilo.tables.files.sources import Sources

SOURCE = "source"  # the name of a command's argument, which has no flag
DOCSTRING_WIDTH = 112

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


class Topic(StrEnum):
    """The headings of a command's help, and the folds of its form, in order."""

    WEATHER = "The weather"
    CLIMATE = "The climate"
    START = "When it begins and ends"
    DESIGN = "The trial"
    INSECT = "The insect"
    CURVES = "Curves"
    TIMES = "Times of single insects"
    GROUPS = "Comparing groups and strains"
    POPULATION = "The population"
    LIFE_CYCLE = "The life cycle"
    DIAPAUSE = "Diapause"
    DEGREE_DAYS = "Degree-days"
    VALIDATION = "Checking against the field"
    RECORDS = "What the records mean"
    READING = "How the table is read"
    INTERVALS = "Intervals"
    WORKERS = "Sharing the work"
    FILES = "Files written"
    OTHER = "Options"


@dataclass(frozen=True, eq=False)
class Option:
    """All that is said of one argument of a public function.

    Attributes:
        help: For every reader. It names other options by their keywords, in backticks. A default that is a name or a
            number is added from the signature.
        syntax: How its value is typed.
        topic: The heading that it comes under.
        example: A value, which each reader is shown in their own syntax.
        python: More help, for Python alone.
        terminal: More help, for the terminal alone.
        flag: Its name in a command or a form, if that is not its keyword with hyphens. A function's first argument
            has no flag unless it is given one here.
        label: Of its control in the app, if its name would not do.
        reads: Whether it changes how the table is understood.
        in_app: False if the app must not offer it: that chooses where results go, and keeps the work in a process
            that it can stop.
    """

    help: str
    syntax: Syntax
    topic: Topic = Topic.OTHER
    example: Any = None
    python: str = ""
    terminal: str = ""
    flag: str = ""
    label: str = ""
    reads: bool = False
    in_app: bool = True
    # `options_of` takes these from the signature.
    keyword: str = ""
    default: Any = None
    required: bool = False
    positional: bool = False

    @property
    def name(self) -> str:
        """What a command and a form call it."""
        return self.flag or (SOURCE if self.positional else self.keyword.replace("_", "-"))

    @property
    def kind(self) -> Kind:
        return self.syntax.kind

    @property
    def is_path(self) -> bool:
        return self.kind in (Kind.FILE, Kind.SAVED)

    def choices(self) -> list[str]:
        """List the words that say something. A switch has only the one that is not its default."""
        if isinstance(self.default, bool):
            return [NO if self.default else YES]
        return self.syntax.choices()

    def read(self, words: Sequence[str]) -> Any:
        """Read its value from what was typed."""
        try:
            return self.syntax.read(words)
        except InputError as error:
            raise InputError(f"`{self.keyword}`: {error.text}", code=error.code, option=self.keyword) from None

    def write(self, value: Any) -> list[str]:
        """Write a value as the words that `read` takes. There are none for a value that leaves the option out."""
        is_default_switch = isinstance(self.default, bool) and value == self.default
        return [] if value is None or is_default_switch else self.syntax.write(value)

    def described(self, show: Callable[[Any], str], more: str = "") -> str:
        """Join its help, its example, `more` and its default. `show` writes a value for the reader."""
        sentences = [self.help]
        if self.example is not None:
            sentences.append(f"For example, {show(self.example)}.")
        sentences.append(more)
        if self.default and not isinstance(self.default, bool):
            sentences.append(f"Default: {show(self.default)}.")
        return " ".join(filter(None, sentences))

    def as_typed(self, value: Any) -> str:
        return " and ".join(self.write(value))


def _declared(annotation: Any) -> Option:
    return next(item for item in annotation.__metadata__ if isinstance(item, Option))


def _own_options(function: Callable[..., Any]) -> list[Option]:
    options = []
    for parameter in inspect.signature(inspect.unwrap(function)).parameters.values():
        if get_origin(parameter.annotation) is Annotated:
            required = parameter.default is parameter.empty
            options.append(
                replace(
                    _declared(parameter.annotation),
                    keyword=parameter.name,
                    default=None if required else parameter.default,
                    required=required,
                    positional=parameter.kind != parameter.KEYWORD_ONLY,
                )
            )
    return options


def _reads_a_table(function: Callable[..., Any]) -> bool:
    return "reading" in function.__annotations__


def options_of(function: Callable[..., Any]) -> list[Option]:
    """List the options that a function declares, in order, with those of `**reading` last."""
    return _own_options(function) + (READING if _reads_a_table(function) else [])


def _section(title: str, entries: Mapping[str, str]) -> str:
    wrapper = textwrap.TextWrapper(DOCSTRING_WIDTH, " " * 4, " " * 8, break_on_hyphens=False)
    return "\n".join([f"{title}:", *(wrapper.fill(f"{name}: {text}") for name, text in entries.items())])


def _for_python(option: Option) -> str:
    """Describe an option for a docstring, which has no pattern or menu to show its choices."""
    names = option.syntax.pattern.split("|")
    choices = f"Give {listing(map(literal, names), last='or')}." if names[1:] else ""
    return option.described(literal, f"{choices} {option.python}".strip())


@functools.cache
def _reading_section() -> str:
    return _section("Keyword Args", {option.keyword: _for_python(option) for option in READING})


def _docstring(function: Callable[..., Any]) -> str:
    """Put a description of each argument before the first section of a function's own docstring."""
    arguments = {option.keyword: _for_python(option) for option in _own_options(function)}
    if _reads_a_table(function):
        arguments["**reading"] = "How to read the table: any of those below. Most tables need none."
    sections = [_section("Args", arguments), *([_reading_section()] if _reads_a_table(function) else [])]
    prose = description_of(function)
    rest = inspect.cleandoc(function.__doc__ or "").removeprefix(prose).strip()
    return "\n\n".join([prose, *sections, rest])


def description_of(function: Callable[..., Any]) -> str:
    """Take the paragraphs of a function's own docstring that come before its sections."""
    paragraphs = inspect.cleandoc(inspect.unwrap(function).__doc__ or "").split("\n\n")
    return "\n\n".join(itertools.takewhile(lambda text: not text.partition("\n")[0].endswith(":"), paragraphs))


def _bare_type(parameter: inspect.Parameter) -> inspect.Parameter:
    if get_origin(parameter.annotation) is not Annotated:
        return parameter
    bare = get_args(parameter.annotation)[0]
    return parameter.replace(annotation=bare.__forward_arg__ if isinstance(bare, ForwardRef) else bare)


def with_saved_records(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Add to a call's keywords what its saved reading says of the records, as far as the function takes that."""
    if not keywords.get("reading"):
        return dict(keywords)
    saved = of_records(load_readings(keywords["reading"], ReadKeywords.__annotations__))
    own = inspect.signature(function).parameters
    return joined({name: value for name, value in saved.items() if name in own}, keywords)


def public(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Make a function public: `help` describes its options, and its errors' answers hold its keywords."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def with_reading(*arguments: Any, **keywords: Any) -> _Returned:
        return function(*arguments, **with_saved_records(function, keywords))

    wrapped: Any = answerable(with_reading)
    wrapped.__doc__ = _docstring(function)
    wrapped.__signature__ = signature.replace(parameters=list(map(_bare_type, signature.parameters.values())))
    return wrapped


Model = str | Callable[..., Any]
Names = str | Sequence[str]

_of_table = functools.partial(Option, topic=Topic.READING, reads=True)


class ReadKeywords(TypedDict, total=False):
    """How to read a table. docs/tables.md says more of each."""

    reading: Annotated[
        str | os.PathLike[str] | None,
        _of_table(
            "A reading.toml from the folder of an earlier result, to read this table in the same way.",
            FILE,
            label="Saved reading",
        ),
    ]
    by: Annotated[
        Names, _of_table("Treat each value of this column as a group.", Repeated(COLUMN), label="Compare groups by")
    ]
    where: Annotated[
        Mapping[str, object],
        _of_table(
            "Keep only the rows that match.",
            LABELS,
            example={"stage": "pupa"},
            python="A list keeps any of its values.",
            label="Keep only",
        ),
    ]
    columns: Annotated[
        Mapping[str, str | int],
        _of_table(
            "The column for a role, by name or by position from 1.",
            Pairs("ROLE", NAME),
            example={"time": "DT"},
            flag="column",
            label="Role",
        ),
    ]
    ignore: Annotated[Names, _of_table("Read the table as if it lacked this column.", Repeated(COLUMN))]
    shape: Annotated[
        str | None,
        _of_table(
            'What a row is, if that is not recognised: "rates", "individuals", "census" and so on.',
            Syntax("SHAPE"),
            label="Each row is",
        ),
    ]
    sheet: Annotated[str | int | None, _of_table('The sheet of a workbook, or "all" to join them.', NAME)]
    range: Annotated[
        str | None, _of_table("The cells that are the table.", Syntax("CELLS"), example="A1:F40", label="Cells")
    ]
    temperature: Annotated[
        float | None,
        _of_table("The °C of the whole table, if it does not say.", CELSIUS, label="Temperature of the whole table"),
    ]
    temperature_of: Annotated[
        Mapping[str, float],
        _of_table(
            "The °C of a treatment code.", Pairs("CODE", CELSIUS), example={"cool": 18}, label="Temperatures of codes"
        ),
    ]
    temperature_unit: Annotated[
        str | None, _of_table("If the table does not say. Tenths are of a °C.", OneOf("C|F|K|tenths"))
    ]
    time_unit: Annotated[str | None, _of_table("If the table does not say.", OneOf("days|hours|minutes|weeks"))]
    stage_columns: Annotated[
        Names, _of_table("The columns that each hold one life stage, in order.", Repeated(COLUMN), flag="stage-column")
    ]
    cells: Annotated[
        str | None,
        _of_table(
            "What the cells of a wide table hold.",
            OneOf("time|rate|lifespan|value|survival|mortality|events|alive|dead|eggs"),
            label="The cells hold",
        ),
    ]
    compare: Annotated[
        Names, _of_table("A measurement, such as body size, for a fit to compare among temperatures.", Repeated(COLUMN))
    ]
    dates: Annotated[
        str | None, _of_table("How to read 01/02/24, if it is unclear.", OneOf("day-first|month-first|year-first"))
    ]
    decimal: Annotated[str | None, _of_table("The decimal mark, if it is unclear.", OneOf("point|comma"))]
    plus_minus: Annotated[
        str | None, _of_table("What the second number is in 12.1 ± 0.3.", OneOf("sd|se"), label="The number after ± is")
    ]
    fill_down: Annotated[Names, _of_table("A column in which a blank repeats the row above.", Repeated(COLUMN))]
    marks: Annotated[
        Mapping[str, str],
        _of_table(
            'What a mark among the times means: "died" or "lost". An empty cell is "blank".',
            Pairs("MARK", OneOf("died|lost")),
            example={"D": "died"},
            flag="mark",
            label="Marks among the times",
        ),
    ]
    confirm: Annotated[
        Names,
        _of_table(
            "A question to which the answer is that the table is right as it stands. The question gives the name.",
            Repeated(NAME),
            label="Confirmed as it stands",
        ),
    ]
    encoding: Annotated[str | None, _of_table("The code page of a text file.", NAME, example="cp1250")]
    skip_bad_rows: Annotated[
        bool,
        _of_table(
            "Go on without rows that have bad cells.", SWITCH, default=False, label="Leave out rows with bad cells"
        ),
    ]


READING = [replace(_declared(annotation), keyword=name) for name, annotation in ReadKeywords.__annotations__.items()]

OR_FRAME = "Give its path, a bundled table's name, or a DataFrame."
OR_RESULT = "Give the result itself, its fit.json or folder, or a set's name."
FOR_SAVED = "Give its fit.json or its folder, or a name from `poikilo datasets`."

TrialTable = Annotated[
    "Sources",
    Option(
        "A CSV file, a workbook, or the name of a bundled table. Several files, or a folder, are joined.",
        Repeated(FILE),
        python="A DataFrame will do too.",
        label="Trial table",
    ),
]

_of_records = functools.partial(Option, topic=Topic.RECORDS, reads=True)
STATUSES = Repeated(Syntax("VALUE"))

Event = Annotated[object, _of_records("A status that counts as the event.", STATUSES, label="Fate that is the event")]
Dead = Annotated[
    object, _of_records("A status that means death before the event.", STATUSES, label="Fate that means death")
]
Censored = Annotated[
    object,
    _of_records(
        "A status that means escaped, or alive at the end.", STATUSES, label="Fate that means lost or still alive"
    ),
]
CheckInterval = Annotated[
    float | None,
    _of_records(
        "Days between checks: an event happened at some time since the check before. 0 says that the times are exact.",
        DAYS,
    ),
]
Cumulative = Annotated[
    bool | None,
    _of_records(
        "Whether a census's counts are running totals. Default: tell from the table, or ask.",
        SWITCH,
        label="Counts are running totals",
    ),
]
LastSeen = Annotated[
    float | str | None,
    _of_records(
        'The day on which those that are alive but have no time were last seen. "last" is the last day that is '
        "recorded at their temperature.",
        NameOrNumber("DAYS"),
        label="Day on which the living were last seen",
    ),
]
SameIncubators = Annotated[
    bool,
    Option(
        "The groups were reared side by side in the same incubators, which sharpens their differences at single "
        "temperatures. Without it, the tests hold for any design.",
        SWITCH,
        Topic.GROUPS,
    ),
]


def interval_methods(*methods: str, text: str = "How the intervals are found.") -> Option:
    """Declare `intervals` for a function that has these methods, besides "auto" and "none"."""
    return Option(text, OneOf("|".join(["auto", *methods, "none"])), Topic.INTERVALS)


ConfidenceLevel = Annotated[
    float, Option("The confidence level of every interval.", Number(), Topic.INTERVALS, label="Confidence level")
]
Seed = Annotated[
    int, Option("The seed of the random numbers. The same seed gives the same result.", COUNT, Topic.INTERVALS)
]
Jobs = Annotated[
    int, Option("How many processes share the groups; -1 for every core.", COUNT, Topic.WORKERS, in_app=False)
]
Scheduler = Annotated[
    str | None,
    Option(
        "Send the work to the dask.distributed cluster at this address.", Syntax("ADDRESS"), Topic.WORKERS, in_app=False
    ),
]

# Of the functions that take a fit outdoors.
WhichCurve = Annotated[
    Model | None,
    Option(
        "Which of the fit's curves to use. Default: each group's own, as in its summary.",
        NAME,
        Topic.INSECT,
        python="For a curve of your own, give its function again.",
        label="Curve",
    ),
]
WhichGroups = Annotated[
    Mapping[str, object] | None,
    Option("Which of the fit's groups to use.", LABELS, Topic.INSECT, example={"strain": "North"}),
]
Stages = Annotated[
    Names,
    Option(
        "The stages to chain, in order. Default: the fit's, without totals and adult longevity.",
        Repeated(Syntax("NAMES"), commas=True),
        Topic.LIFE_CYCLE,
        terminal="Write them as egg,larva,pupa.",
    ),
]
StageDays = Annotated[
    Mapping[str, float | tuple[float, float]] | None,
    Option(
        'For a stage that the fit lacks: its days, or its days and their °C. The adult\'s are "pre-oviposition" and '
        '"oviposition".',
        Pairs("NAME", Numbers("DAYS[@°C]", "@"), once=True),
        Topic.LIFE_CYCLE,
        example={"egg": (2, 27)},
        label="Stages that the fit lacks",
    ),
]
StageDegreeDays = Annotated[
    Mapping[str, tuple[float, float]] | None,
    Option(
        "For a stage that the fit lacks: its degree-days, and their base in °C.",
        Pairs("NAME", Numbers("SUM@BASE", "@"), once=True),
        Topic.LIFE_CYCLE,
        example={"egg": (35, 10)},
    ),
]

# Of a published sum of degree-days.
DAILY_METHODS = "single-sine|double-sine|single-triangle|double-triangle|average|modified-average"
Cutoff = Annotated[
    float | None, Option("The upper threshold, in `unit`. Default: none.", CELSIUS, Topic.DEGREE_DAYS, label="Cut-off")
]
CutoffType = Annotated[
    str,
    Option(
        "Above a horizontal cut-off, development goes on at its top rate. Above a vertical one it stops.",
        OneOf("horizontal|vertical"),
        Topic.DEGREE_DAYS,
        label="Kind of cut-off",
    ),
]
SumUnit = Annotated[
    str | None,
    Option(
        "Of the base, the cut-off, the targets and every sum. The weather's own is `temperature_unit`. Default: C.",
        OneOf("C|F"),
        Topic.DEGREE_DAYS,
    ),
]
