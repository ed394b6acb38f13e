"""The five reproductions by name, and their verdicts as frames."""

from collections.abc import Sequence

import pandas as pd

from poikilo.core.messages import choose
from poikilo.papers import lysyk1987, rueda1990, sowilem2013, suleman1979, yang2009
from poikilo.papers.exhibits import Reproduction
from poikilo.papers.printed import Pages
from poikilo.papers.verdicts import tally
from poikilo.tables.files.bundled import catalogue

PAPERS = {
    "rueda1990": (rueda1990.TITLE, rueda1990.parts),
    "lysyk1987": (lysyk1987.TITLE, lysyk1987.parts),
    "yang2009": (yang2009.TITLE, yang2009.parts),
    "suleman1979": (suleman1979.TITLE, suleman1979.parts),
    "sowilem2013": (sowilem2013.TITLE, sowilem2013.parts),
}
COLUMNS = ["paper", "table", "row", "quantity", "published", "computed", "verdict", "note"]


def papers_named(paper: str | None) -> list[str]:
    return list(PAPERS) if paper is None else [choose("paper", paper, PAPERS)]


def citation_of(paper: str) -> str:
    return catalogue()[f"{paper}_text"].source


def reproduce_paper(paper: str, pages: Pages | None = None) -> Reproduction:
    title, parts = PAPERS[paper]
    return Reproduction(paper, title, citation_of(paper), parts(pages or Pages()))


def comparison_frame(papers: Sequence[Reproduction]) -> pd.DataFrame:
    rows = []
    for reproduction in papers:
        for comparison in reproduction.comparisons:
            rows += [
                (
                    reproduction.paper,
                    comparison.table,
                    one.row,
                    one.quantity,
                    one.published,
                    one.computed,
                    one.verdict,
                    one.note,
                )
                for one in comparison.checks
            ]
    return pd.DataFrame(rows, columns=COLUMNS)


def count_frame(papers: Sequence[Reproduction]) -> pd.DataFrame:
    return pd.DataFrame([{"paper": reproduction.paper} | tally(reproduction.checks) for reproduction in papers])
