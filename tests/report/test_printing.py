"""No table runs off a printed page, as HTML or as LaTeX."""

import shutil
import subprocess

import pandas as pd
import pytest

import poikilo
from helpers import simulated_rates
from poikilo.report.formats.columns import page_parts, pieces
from poikilo.report.formats.document import Document, Section, Table
from poikilo.report.formats.html import PRINTED_EMS, to_html
from poikilo.report.formats.latex import to_latex

PRINTABLE_PIXELS = 672  # A4 within its margins; Letter is wider
LABEL = "Laboratory_colony_F12_<b>Wolbachia</b>_infected_2019"
NUMBERS = ["12,345.6 (11,900.1–13,800.2)", "2025-04-15", "−1.23e−07 to 4.5e+08", "0.12"]
WIDE = Table(
    "Emergence",
    ["Strain", "°C", *(f"Generation {i}" for i in range(24))],
    [[LABEL, temperature, *NUMBERS * 6] for temperature in ("20", "25")],
    "A note.",
    folded=True,
)
WORDY = Table(f"Labels of {LABEL * 3}", ["Heading" * 12] * 4, [[LABEL * 4, "1" * 60, "word " * 80, ""]])

MEASURE = r"""() => {
  const cells = [...document.querySelectorAll("th, td")].filter(cell => cell.checkVisibility());
  const broken = [];
  for (const cell of cells) {
    const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
      for (const number of texts.currentNode.data.matchAll(/−?\d[\d.,e−+-]*\d/g)) {
        const range = new Range();
        range.setStart(texts.currentNode, number.index);
        range.setEnd(texts.currentNode, number.index + number[0].length);
        if (range.getClientRects().length > 1) broken.push(number[0]);
      }
    }
  }
  return {
    broken,
    texts: cells.map(cell => cell.textContent),
    right: Math.max(document.documentElement.scrollWidth, ...cells.map(cell => cell.getBoundingClientRect().right)),
    points: Math.min(...cells.map(cell => parseFloat(getComputedStyle(cell).fontSize))) * 72 / 96,
  };
}"""


def test_parts_repeat_the_columns_that_name_a_row_and_lose_no_other():
    parts = page_parts(WIDE, PRINTED_EMS)
    assert len(parts) > 1 and {tuple(part.header[:2]) for part in parts} == {("Strain", "°C")}
    assert [name for part in parts for name in part.header[2:]] == WIDE.header[2:]
    assert [cell for part in parts for cell in part.rows[1][2:]] == WIDE.rows[1][2:]
    assert [part.note for part in parts if part.note] == [parts[-1].note] == [WIDE.note]


def test_a_table_that_fits_is_left_whole():
    table = Table("Small", ["°C", "Days"], [["20", NUMBERS[0]]])
    assert page_parts(table, PRINTED_EMS) == [table]


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("(11,900.1–13,800.2)", ["(11,900.1–13,800.2)"]),
        ("(1.2345e+07–1.2346e+08)", ["(1.2345e+07–", "1.2346e+08)"]),
        ("Laboratory_colony_2025-04-15", ["Laboratory_colony_", "2025-04-15"]),
        ("Laboratory_colonie_F12", ["Laboratory_colonie_", "F12"]),
    ],
)
def test_a_long_word_is_cut_between_its_numbers(word, expected):
    assert pieces(word) == expected


@pytest.mark.slow
def test_wide_tables_fit_the_printed_page(tmp_path, no_drawing, browser):
    frame = pd.concat([simulated_rates(seed=i).assign(strain=f"{LABEL} {i}") for i in range(3)])
    fit = poikilo.fit(frame, by="strain", intervals="wald", predict=list(range(17, 37, 2)))
    report = (fit.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    made_up = to_html(Document("Wide", "", [Section("Tables", [WIDE, WORDY])]), {})
    with browser.new_page() as page:
        page.set_viewport_size({"width": PRINTABLE_PIXELS, "height": 800})
        page.emulate_media(media="print")
        for html in (report, made_up):
            page.set_content(html)
            printed = page.evaluate(MEASURE)
            assert printed["right"] <= PRINTABLE_PIXELS
            assert printed["broken"] == []
            assert printed["points"] == pytest.approx(8, abs=0.01)
        assert {*WIDE.header, *WIDE.rows[0], *WORDY.rows[0]} == set(printed["texts"]) - {"25", *WORDY.header}
        assert printed["texts"].count("Generation 23") == 1

        page.emulate_media(media="screen")
        page.locator("summary").click()
        assert page.locator("table:visible").count() == 2


def test_wide_tables_fit_a_latex_page(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    source = f"{preamble}\n{to_latex([WIDE, WORDY])}\\end{{document}}"
    (tmp_path / "tables.tex").write_text(source, encoding="ascii")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "tables"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull \\hbox" not in done.stdout
