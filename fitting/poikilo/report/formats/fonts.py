"""Fonts for the letters that matplotlib's own font lacks, as in Chinese, Japanese and Korean labels.

This imports matplotlib, so import it only when there is something to draw.
"""

import functools
import unicodedata
from collections.abc import Sequence

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_OWN_FONT = "DejaVu Sans"
# What Linux, Windows and macOS have. matplotlib takes each letter from the first that has it.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Microsoft YaHei", "Microsoft JhengHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Hiragino Sans", "PingFang SC", "Apple SD Gothic Neo"),
)


def no_font_for(labels: Sequence[str]) -> str:
    return (
        f"No font on this computer has all the letters of '{min(labels, key=len)}', so PNG and PDF figures show boxes "
        "for them. Use the SVG figures on a computer that has one. Or, for Chinese, Japanese and Korean, install Noto "
        f"Sans CJK, delete the list of fonts in {matplotlib.get_cachedir()}, and run again."
    )


@functools.cache
def _letters_of(family: str) -> frozenset[str]:
    file = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(map(chr, font_manager.get_font(file).get_charmap()))


def _can_draw(label: str, families: Sequence[str]) -> bool:
    letters = {letter for letter in label if unicodedata.category(letter) not in ("Cc", "Cf")}
    return not letters.difference(*map(_letters_of, families))


def beyond_own_font(canvas: Figure) -> list[Text]:
    texts = (text for text in canvas.findobj(Text) if not text.get_text().isascii())
    return [text for text in texts if not _can_draw(text.get_text(), [_OWN_FONT])]


def add_system_fonts(texts: list[Text]) -> list[str]:
    """Let these texts fall back on the computer's fonts. Returns the labels that still cannot be drawn."""
    installed = [family for family in _FALLBACKS if family in font_manager.get_font_names()]
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *installed])
    labels = [" ".join(text.get_text().split()) for text in texts]
    return [label for label in labels if not _can_draw(label, [_OWN_FONT, *installed])]
