"""What every analysing command does around its one call: check the folder, then save and show."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from poikilo.analysis.outcome import Outcome, verdicts_in
from poikilo.api.calls import Call
from poikilo.api.commands import ANALYSES
from poikilo.api.results import Result
from poikilo.cli.spelling import Flags
from poikilo.core.messages import InputError, listing, spelling, spelt_as
from poikilo.forecast.maps import NETCDF
from poikilo.report import outputs
from poikilo.report.formats import terminal
from poikilo.report.formats.exports import WORKBOOK, export_names
from poikilo.report.formats.folder import check_free, taken

MAX_WARNINGS = 8
MAX_GROUPS_NAMED = 4


def _is_terminal(stream: TextIO) -> bool:
    """Tell whether a stream is seen. `isatty` will not do: on Windows it is true of NUL."""
    try:
        os.get_terminal_size(stream.fileno())
    except (OSError, ValueError):
        return False
    return True


def _warn(outcome: Outcome) -> None:
    """Print the cautions to stderr too, so that a script which hides the summary still sees them."""
    if _is_terminal(sys.stdout) and _is_terminal(sys.stderr):
        return  # the summary shows them, on the same screen
    verdicts = outcome.tables["verdicts"]
    cautions = verdicts[verdicts["level"] == "warning"]
    cautions = cautions.assign(text=list(map(spelling().verdict, verdicts_in(cautions))))
    alike = list(cautions.groupby(["model", "text"], sort=False)["group"])  # groups that share a cause share a line
    for (model, text), groups in alike[:MAX_WARNINGS]:
        labels = listing(filter(None, map(outcome.label, groups)), MAX_GROUPS_NAMED)
        place = ", ".join(filter(None, [labels, model]))
        opening = f"Warning ({place})" if place else "Warning"
        print(terminal.printable(f"{opening}: {text}"), file=sys.stderr)
    if len(alike) > MAX_WARNINGS:
        print(f"Warning: {len(alike) - MAX_WARNINGS:,} more are in tables/verdicts.csv.", file=sys.stderr)


def _default_folder(command: str, source: str | None) -> Path:
    """Name the output folder. Each command has its own, so that a simulation never replaces its fit."""
    if source is None:
        return Path(f"{command}_results")
    namesake = Path(source).resolve()
    if Path(source).name == "fit.json":
        namesake = namesake.parent
    stem = namesake.stem.removesuffix("_results") or "poikilo"
    if command == "fit":
        return Path(f"{stem}_results")
    return Path(f"{stem}_{command}_results")


def _protect_fit(folder: Path, source: str) -> None:
    """Refuse to write over a saved fit that is read, whether it is named by its file or by its folder."""
    written = (folder / "fit.json").resolve()
    if written in (Path(source).resolve(), (Path(source) / "fit.json").resolve()):
        raise InputError(
            f"{folder} holds the fit that this run reads, and would lose it. Choose another --out.", code="folder-taken"
        )


def _exports_written(folder: Path, export: Sequence[str], report: bool) -> list[str]:
    """List the files of tables that a run has left in the folder. The workbook may have given way to the user's."""
    names = export_names(export)
    if report and WORKBOOK not in names and not taken(folder, [WORKBOOK]):
        names.append(WORKBOOK)
    return names


def analyse(command: str, call: Call, out: str | None, report: bool) -> None:
    """Make the call, save its result in `out`, and show its summary."""
    source = call.source[0] if isinstance(call.source, list) else call.source
    export = call.export
    folder = Path(out) if out else _default_folder(command, source)
    needed = list(outputs.MAIN_FILES)
    if command == "plan":
        needed.append(outputs.DESIGN)
    if command == "map":
        needed.append(NETCDF)
    if report:
        needed.append(outputs.REPORT)
    check_free(folder, needed + export_names(export))
    if command != "fit" and source is not None:
        _protect_fit(folder, source)
    for name in ("immature_fit", "lifetable"):
        if call.keywords.get(name):
            _protect_fit(folder, call.keywords[name])

    result: Result = call.result()
    # A result that was loaded names the options of the command that made it.
    with spelt_as(Flags(ANALYSES[result._outcome.kind].command)):
        result.save(folder, report=report, export=export)
        _warn(result._outcome)
        terminal.show(outputs.document_of(result._outcome).headlines())
    print()
    if "summary" in result._outcome.tables and not taken(folder, [outputs.SUMMARY]):
        print(f"Summary: {folder / outputs.SUMMARY}")
    if command == "plan":
        print(f"Design: {folder / outputs.DESIGN}")
        if not taken(folder, [outputs.SHEET]):
            print(f"Sheet to fill in: {folder / outputs.SHEET}")
    if command == "degree-days":
        print(f"Running total: {folder / 'tables' / 'running_total.csv'}")
    if command == "map":
        print(f"Layers: {folder / NETCDF}")
    print(f"Estimates: {folder / 'estimates.csv'}")
    for name in _exports_written(folder, export, report):
        print(f"Tables: {folder / name}")
    if report:
        print(f"Report: {(folder / outputs.REPORT).resolve()}")


def reproduce(call: Call, out: str | None, report: bool, markdown: bool) -> None:
    """Recompute the papers, save their reports in `out`, and show the counts of verdicts."""
    from poikilo.papers.register import papers_named
    from poikilo.report import reproductions

    if markdown and (not report or call.export):
        raise InputError(
            "--markdown writes only the reports, so it goes with neither --no-report nor --export.",
            code="conflicting-options",
            option="markdown",
        )
    names = papers_named(str(call.source) if call.source else None)
    formats = call.export
    stem = names[0] if call.source else "papers"
    folder = Path(out or f"{stem}_results")
    if markdown:
        files = [f"{name}.md" for name in names] + ["README.md"]
    elif not report:
        files = [reproductions.COMPARISON]
    else:
        files = [f"{name}.html" for name in names] + [reproductions.COMPARISON]
    check_free(folder, files + export_names(formats))

    result = call.result()
    if markdown:
        result.save_markdown(folder)
    else:
        result.save(folder, report=report, export=formats)
        files += _exports_written(folder, formats, report=report)

    terminal.show(reproductions.summary_document(result._papers))
    print("\nWritten:")
    for name in files:
        print((folder / name).resolve())
