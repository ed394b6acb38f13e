"""A document as GitHub-flavoured Markdown. Whatever a label holds, it stays text."""

import re
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from poikilo.report.formats.document import LEVEL_WORDS, Block, Document, Figure, Heading, Paragraph, Table, Verdicts

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# An underscore inside a word is no markup. The last three would start a bare link.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|@|:(?=//)|(?<=www)\.", re.IGNORECASE)
_LIST_MARK = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?= |$))")


def escaped(text: str) -> str:
    """Put text on one line, with no markup."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split())).translate(_ENTITIES)


def _paragraph(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\\2", escaped(text))


def link(text: str, target: str) -> str:
    return f"[{escaped(text)}]({quote(target)})"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(escaped, cells))} |"


def markdown_table(table: Table) -> str:
    """Write a table with its title and note."""
    rule = "|" + " --- |" * len(table.header)
    grid = "\n".join([_line(table.header), rule, *map(_line, table.rows)])
    title = f"**{escaped(table.title)}**" if table.title.strip() else ""
    return "\n\n".join(filter(None, [title, grid, _paragraph(table.note)])) + "\n"


def _folded(table: Table) -> str:
    summary = " ".join(table.title.split()).translate(_ENTITIES)  # raw HTML, in which Markdown is not read
    body = markdown_table(Table("", table.header, table.rows, table.note))
    return f"<details><summary>{summary}</summary>\n\n{body}\n</details>"


def _block(block: Block, images: Mapping[str, str]) -> str:
    match block:
        case Heading():
            return f"### {escaped(block.text)}"
        case Paragraph():
            text = _paragraph(block.text)
            return f"> {text}" if block.quoted else text
        case Verdicts():
            return "\n".join(f"- **{LEVEL_WORDS[level]}.** {escaped(text)}" for level, text in block.items)
        case Table():
            return _folded(block) if block.folded else markdown_table(block).rstrip("\n")
        case Figure():
            if block.name not in images:
                return ""
            return f"!{link(block.caption, images[block.name])}\n\n{_paragraph(block.caption)}"


def to_markdown(document: Document, images: Mapping[str, str] | None = None) -> str:
    """Write a document. `images` gives the path of each figure by its name, and those with none are left out."""
    parts = [f"# {escaped(document.title)}", _paragraph(document.subtitle)]
    for section in document.sections:
        parts.append(f"## {escaped(section.title)}")
        parts.extend(_block(block, images or {}) for block in section.blocks)
    return "\n\n".join(filter(None, parts)) + "\n"
