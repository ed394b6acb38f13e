"""The public face of the papers: their tables, and their reproductions."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from poikilo.api.calls import answerable
from poikilo.api.options import (
    Names,
    Option,
    public,
)
from poikilo.api.syntax import (
    OneOf,
    several,
)
from poikilo.core.messages import choose

if TYPE_CHECKING:
    import pandas as pd

    from poikilo.papers.exhibits import Reproduction


@answerable
def dataset(name: str, corrected: bool = False) -> "pd.DataFrame":
    """Give a bundled table, such as one from a paper.

    Args:
        name: One that `poikilo datasets` lists.
        corrected: Whether to mend its known misprints.

    Returns:
        A DataFrame whose `attrs` hold its title, source, units and the corrections applied.

    Example:
        >>> poikilo.dataset("lysyk1987_table1").shape[0]
        16
    """
    from poikilo.papers.printed import corrected_copy, corrections_of, printed
    from poikilo.tables.files.bundled import catalogue

    entry = catalogue()[choose("bundled table", name, catalogue())]
    frame = printed(entry.name)
    if corrected:
        frame = corrected_copy(entry.name, frame)
    applied = {correction.name: correction.why for correction in corrections_of(entry.name) if corrected}
    frame.attrs = {"title": entry.title, "source": entry.source, "units": entry.units, "corrections": applied}
    return frame


@dataclass(frozen=True, repr=False, eq=False)
class Reproductions:
    """The papers' printed numbers beside recomputed ones. It comes from `reproduce`, and is not made directly.

    Attributes:
        comparison: A DataFrame of every printed number, with its verdict.
        counts: A DataFrame of how many numbers have each verdict.

    Example:
        >>> poikilo.reproduce("suleman1979").comparison["paper"].unique().tolist()
        ['suleman1979']
    """

    _papers: tuple["Reproduction", ...]

    @property
    def comparison(self) -> "pd.DataFrame":
        """Every printed number with its verdict, as in comparison.csv."""
        from poikilo.papers.register import comparison_frame

        return comparison_frame(self._papers)

    @property
    def counts(self) -> "pd.DataFrame":
        """How many numbers of each paper have each verdict."""
        from poikilo.papers.register import count_frame

        return count_frame(self._papers)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True, export: Names = ()) -> Path:
        """Write comparison.csv and the reports.

        Args:
            folder: It is made if need be.
            report: Whether to write an HTML page for each paper, its figures and tables.xlsx.
            export: Further forms of the reports' tables: any of "xlsx", "md" and "tex".

        Returns:
            The folder's path.

        Example:
            >>> (poikilo.reproduce("suleman1979").save("papers", report=False) / "comparison.csv").exists()
            True
        """
        from poikilo.report.formats.folder import write_folder
        from poikilo.report.reproductions import html_files

        write_folder(Path(folder), html_files(self._papers, report, several(export)))
        return Path(folder)

    def save_markdown(self, folder: str | os.PathLike[str]) -> Path:
        """Write a Markdown page for each paper, its figures, and an index.

        Args:
            folder: It is made if need be.

        Returns:
            The folder's path.

        Example:
            >>> (poikilo.reproduce("suleman1979").save_markdown("pages") / "suleman1979.md").exists()
            True
        """
        from poikilo.report.formats.folder import write_folder
        from poikilo.report.reproductions import markdown_files

        write_folder(Path(folder), markdown_files(self._papers))
        return Path(folder)

    def __repr__(self) -> str:
        from poikilo.report.formats.terminal import to_text
        from poikilo.report.reproductions import summary_document

        return to_text(summary_document(self._papers))

    def _repr_html_(self) -> str:
        from poikilo.report.formats.html import to_html
        from poikilo.report.reproductions import summary_document

        return to_html(summary_document(self._papers), {}, page=False)


def _papers() -> list[str]:
    from poikilo.papers.register import PAPERS

    return list(PAPERS)


@public
def reproduce(
    paper: Annotated[
        str | None,
        Option(
            '"rueda1990", "lysyk1987", "yang2009", "suleman1979" or "sowilem2013". Default: all five.',
            OneOf("PAPER", _papers),
            label="Paper",
        ),
    ] = None,
) -> "Reproductions":
    """Recompute what a paper prints, and give each number a verdict.

    Example:
        >>> "verdict" in poikilo.reproduce("suleman1979").comparison
        True
    """
    from poikilo.papers.register import papers_named, reproduce_paper

    return Reproductions(tuple(map(reproduce_paper, papers_named(paper))))
