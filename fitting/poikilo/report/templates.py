"""Templates: a sheet to fill in for each table shape, with its columns explained."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from poikilo.core.messages import InputError, choose, spelling
from poikilo.tables.selection import EXAMPLE
from poikilo.trials import examples
from poikilo.trials.examples import frequencies


@dataclass(frozen=True)
class Form:
    row: str  # what one row is
    columns: dict[str, str]  # header -> what to write under it
    rows: Callable[[], list[examples.Row]]
    simulated: bool = True  # the rows are examples, and a first column marks them as such

    def table(self) -> list[examples.Row]:
        header: examples.Row = [*self.columns]
        rows = [[*row, *[None] * (len(header) - len(row))] for row in self.rows()]
        if self.simulated:
            return [["note", *header], *([EXAMPLE, *row] for row in rows)]
        return [header, *rows]


_TEMPERATURE = "The constant temperature, in °C."
_CENSUS = {
    "temperature": _TEMPERATURE,
    "replicate": "A label for each cup or tray at that temperature.",
    "day": "Days since the cohort was set up. Include the checks that found nothing.",
    "n": "The number set up: the same in all of a cohort's rows.",
    "events": "How many completed the stage since the check before. For running totals, give `cumulative`.",
    "dead": "How many died since the check before. Delete this column if deaths were not counted.",
}
_ADULTS = {
    "temperature": _TEMPERATURE,
    "replicate": "A label for each cage at that temperature.",
    "day": "Days since the females emerged. Start at 0, and go on until none is alive.",
    "alive": "Females alive on that day.",
    "eggs": "Eggs laid by the whole cage on that day. Write 0 if there were none.",
}
_FORMS = {
    "rates": Form(
        "a temperature, or a replicate at it",
        {
            "temperature": _TEMPERATURE,
            "time": "The mean development time, in days. Where nothing developed, write 'no development'.",
            "sd": "The standard deviation of the times. For standard errors, rename the column se. Optional.",
            "n": "The number of insects behind the mean. Optional.",
            "survival": "The share that completed the stage, from 0 to 1. Optional.",
        },
        examples.rates,
    ),
    "individuals": Form(
        "one insect",
        {
            "temperature": _TEMPERATURE,
            "id": "A label for the insect. Optional.",
            "time": "Days until it emerged, died or was last seen. If it was checked daily, set `check_interval` to 1.",
            "status": "emerged, dead, escaped, or alive (at the end of the trial).",
        },
        examples.individuals,
    ),
    "census": Form("a cohort at one check", _CENSUS, examples.census),
    "stages": Form(
        "one sample, or one count of a cohort",
        {
            "temperature": "The constant temperature, in °C. For samples from the field, delete this column.",
            "day": "Days since the first stage began. For samples from the field, rename the column degree_days.",
            "egg": "The number alive in this stage. Add or rename stages as needed, in the order of life.",
            "larva": "The number alive in this stage. Write 0 if there were none.",
            "pupa": "The number alive in this stage.",
            "adult": "All that have reached the last stage. If the same ones were counted, set `sampling` to cohort.",
        },
        frequencies,
    ),
    "adults": Form("a cage on one day", _ADULTS, examples.adults),
    "two-sex": Form(
        "one insect, from egg to death",
        {
            "id": "A label for the insect.",
            "egg": "Whole days in this stage. Add or rename stages as needed, in order, before the column sex.",
            "larva": "Whole days in this stage. If the insect died in it, the days until then.",
            "pupa": "Whole days in this stage. Leave blank the stages that were never reached.",
            "adult": "Whole days as an adult.",
            "sex": "F, M, or N for an insect that died immature.",
            **{f"day {i}": f"Eggs laid on adult day {i}." for i in range(1, 7)},
            "day 7": "And so on: add a column for each further day.",
        },
        examples.two_sex,
    ),
    "schedule": Form(
        "one age of a life table that is already worked out",
        {
            "temperature": "The constant temperature, in °C. Optional.",
            "age (days)": "Days since the egg was laid. For ages since emergence, give `development_days`.",
            "lx": "The share of the eggs that are alive at that age, from 1 down to 0.",
            "mx": "Daughters per living female, in that step of age. For all eggs, give `female_fraction`.",
        },
        examples.schedule,
    ),
    "vital-rates": Form(
        "one rate at one temperature",
        {
            "trait": "oviposition, female_mortality, aquatic_mortality or aquatic_transition.",
            "temperature": _TEMPERATURE,
            "rate": "Per day. For oviposition, eggs per female per day.",
            "se": "The rate's standard error.",
        },
        examples.vital_rates,
    ),
    "weather": Form(
        "one day",
        {
            "time": "The date, as in 2024-06-01.",
            "tmin": "The day's lowest temperature, in °C.",
            "tmax": "The day's highest. For a logger, give the date and time, and one column named temperature.",
        },
        examples.weather,
    ),
}
# Each template's sheets, by name.
TEMPLATES = {shape: {shape: form} for shape, form in _FORMS.items()} | {
    "strain": {
        "aquatic": Form("a cohort of larvae at one check", _CENSUS, partial(examples.census, "AB")),
        "adults": Form("a cage on one day", _ADULTS, partial(examples.adults, examples.TEMPERATURES)),
    }
}
_ADVICE = (
    "The example rows are simulated: they describe no real insect. Delete them and enter your own.",
    "The column note is free text, and more columns, such as strain, may be added.",
    "To see how the table is read, run: poikilo check FILE",
)


def _as_csv(form: Form) -> bytes:
    notes = [*_ADVICE, f"One row is {form.row}."]
    notes += [f"{header}: {spelling().text(text)}" for header, text in form.columns.items()]
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerows([f"# {line}"] for line in notes)
    writer.writerows(form.table())
    return buffer.getvalue().encode("utf-8-sig")  # Excel needs the mark to show °


def as_workbook(forms: dict[str, Form], advice: Sequence[str]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    from poikilo.report.formats.workbook import undated

    bold = Font(bold=True)
    book = Workbook()
    notes = book.active
    notes.title = "notes"
    notes.column_dimensions["A"].width = 17
    for line in advice:
        notes.append([line])
    for name, form in forms.items():
        notes.append([])
        notes.append([f"In the sheet '{name}', one row is {form.row}."])
        notes.cell(notes.max_row, 1).font = bold
        sheet = book.create_sheet(name)
        for row in form.table():
            sheet.append(row)
        sheet.freeze_panes = "A2"
        for cell in sheet[1]:
            cell.font = bold
            wide = cell.value in ("note", "trait", "temperature (°C)")
            sheet.column_dimensions[cell.column_letter].width = 19 if wide else 13
            if text := spelling().text(form.columns.get(cell.value, "")):
                cell.comment = Comment(text, "poikilo", height=110, width=260)
                notes.append([cell.value, text])
    buffer = io.BytesIO()
    book.save(buffer)
    return undated(buffer)


def write_template(shape: str, path: Path | None) -> Path:
    """Write a new template, by default named after its shape. No file is ever replaced."""
    shape = choose("template", shape, TEMPLATES)
    forms = TEMPLATES[shape]
    path = path or Path(f"{shape}.xlsx")
    suffix = path.suffix.lower()
    if suffix not in (".xlsx", ".csv"):
        raise InputError(
            f"{path} ends in neither .xlsx nor .csv. Give `path` a file such as {shape}.xlsx.",
            code="bad-value",
            option="path",
        )
    if suffix == ".csv" and len(forms) > 1:
        raise InputError(
            f"The {shape} template has several sheets, so it cannot be CSV. Give `path` a .xlsx file.",
            code="bad-value",
            option="path",
        )
    data = _as_csv(forms[shape]) if suffix == ".csv" else as_workbook(forms, _ADVICE)
    try:
        with path.open("xb") as stream:
            stream.write(data)
    except FileExistsError:
        raise InputError(
            f"{path} already exists, and was left as it is. Give `path` another name.", code="file-exists"
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Give `path` a file in an existing folder.", code="cannot-write"
        ) from None
    return path
