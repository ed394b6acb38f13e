"""The files of an output folder, as bytes."""

import re
from collections.abc import Sequence
from importlib import import_module

import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import remark
from poikilo.report.formats.canvas import drawn, saved
from poikilo.report.formats.document import Document, Figure
from poikilo.report.formats.exports import export_files
from poikilo.report.formats.folder import Content, Unasked
from poikilo.report.saved_reading import reading_file
from poikilo.storage.document import to_json
from poikilo.workers.running import with_progress

MAIN_FILES = ["estimates.csv", "curves.csv", "fit.json"]
SUMMARY = "summary.csv"
REPORT = "report.html"
DESIGN = "design.csv"
SHEET = "trial.xlsx"
READING = "reading.toml"

# For each kind of result, the module of report/ and its function. A command imports only its own.
_DOCUMENTS = {
    "fit": ("fit_report", "fit_document"),
    "stages": ("stage_report", "stage_document"),
    "lifetable": ("life_report", "life_document"),
    "strain": ("strain_report", "strain_document"),
    "simulate": ("forecast.simulation", "simulation_document"),
    "phenology": ("forecast.seasons", "phenology_document"),
    "degree-days": ("forecast.degree_days", "degree_day_document"),
    "map": ("forecast.maps", "map_document"),
    "plan": ("plan_report", "plan_document"),
}
_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def document_of(outcome: Outcome) -> Document:
    of_stages = outcome.kind == "fit" and any(reading.shape == "stages" for reading in outcome.readings)
    module, function = _DOCUMENTS["stages" if of_stages else outcome.kind]
    document: Document = getattr(import_module(f"poikilo.report.{module}"), function)(outcome)
    return document


def _inert(text: str) -> str:
    """Keep a label such as '=A1' or '+Wolbachia' as text, by a leading apostrophe. A spreadsheet would run it."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def to_csv(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({text: _inert(text) for text in table[name].unique()})
    # Python writes the same digits as numpy, in half the time.
    table = table.astype(dict.fromkeys(table.select_dtypes("float64"), object))
    return table.to_csv(index=False, lineterminator="\n").encode()


def report_files(document: Document, page: str = REPORT) -> dict[str, bytes]:
    from poikilo.report.formats.fonts import no_font_for
    from poikilo.report.formats.html import to_html

    figures = list(document.blocks(Figure))
    files = {}
    svgs = {}
    undrawn: list[str] = []
    for figure in with_progress(figures, len(figures), "Drawing"):
        canvas = drawn(figure)
        undrawn += canvas.undrawn
        images = saved(canvas, figure.wide)
        svgs[figure.name] = images["svg"]
        for kind, data in images.items():
            files[f"figures/{figure.name}.{kind}"] = data
    if undrawn:
        remark(no_font_for(undrawn))
    files[page] = to_html(document, svgs).encode()
    return files


def output_files(outcome: Outcome, report: bool, export: Sequence[str] = ()) -> dict[str, Content]:
    files: dict[str, Content] = {"fit.json": to_json(outcome).encode()}
    if outcome.attachments:
        files |= outcome.attachments.files
    for name, table in outcome.tables.items():
        path = f"{name}.csv" if f"{name}.csv" in (*MAIN_FILES, DESIGN) else f"tables/{name}.csv"
        data = to_csv(outcome.labelled(table))
        if name == "summary":  # a folder may well hold a summary.csv of the user's own
            files[SUMMARY] = Unasked(data)
        else:
            files[path] = data
    if reading := reading_file(outcome):
        files[READING] = Unasked(reading)  # once it is edited, it is the user's
    if outcome.kind == "plan":
        from poikilo.report.plan_sheet import sheet_to_fill_in

        files[SHEET] = Unasked(sheet_to_fill_in(outcome))  # once it is filled in, it is the user's
    if not report and not export:
        return files
    document = document_of(outcome)
    numbers: dict[str, pd.DataFrame] = {
        name: outcome.labelled(outcome.tables[name]) for name in ("summary", "estimates") if name in outcome.tables
    }
    files |= export_files([document], numbers, export, report)
    if report:
        files |= report_files(document)
    return files
