"""A document as one self-contained HTML page."""

import base64
import itertools
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2

from poikilo.report.formats.columns import has_dashed_number, page_parts, words
from poikilo.report.formats.document import LEVEL_WORDS, Block, Document, Figure

PRINTED_EMS = 63  # A4, which is narrower than Letter, within the margins and at the tables' size in page.css


def _runs(blocks: Sequence[Block]) -> list[list[Block]]:
    """Gather neighbouring figures into runs, so that the page can set them side by side."""
    return [list(run) for _, run in itertools.groupby(blocks, key=lambda block: isinstance(block, Figure))]


def to_html(document: Document, svgs: Mapping[str, bytes], page: bool = True) -> str:
    """Write a document as a page; or, with `page` false, as a fragment for a notebook, which has its own styles."""
    here = files("poikilo.report.formats")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["runs"] = _runs
    environment.filters["words"] = words
    environment.tests["dashed_number"] = has_dashed_number
    environment.filters["page_parts"] = lambda table: page_parts(table, PRINTED_EMS)
    template = environment.from_string(here.joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        document=document,
        page=page,
        style=here.joinpath("page.css").read_text(encoding="utf-8"),
        images={name: base64.b64encode(svg).decode() for name, svg in svgs.items()},
        level_words=LEVEL_WORDS,
    )
