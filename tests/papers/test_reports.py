"""The command, and the Markdown reports kept in the repository."""

import re
from decimal import Decimal
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from poikilo.papers.register import PAPERS
from poikilo.report import outputs
from poikilo.report.formats import canvas
from poikilo.report.reproductions import markdown_pages

REPORTS = Path(__file__).parents[2] / "reports"
REMEDY = "reports/ is out of date. Run: poikilo reproduce --markdown --out reports"
NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?(?:e[-−+]\d+)?)")


def close(first, second):
    """Within a unit of the last digit, which another machine may round the other way. Counts must be equal."""
    a, b = (Decimal(text.replace(",", "").replace("−", "-")) for text in (first, second))
    if first.isdigit() and second.isdigit() and max(a, b) < 1000:
        return a == b
    return abs(a - b) <= max(Decimal(10) ** max(a.as_tuple().exponent, b.as_tuple().exponent), a / 10_000)


def same(kept, fresh):
    old, new = NUMBER.split(kept), NUMBER.split(fresh)
    return old[::2] == new[::2] and all(map(close, old[1::2], new[1::2]))


@pytest.mark.parametrize(
    ("fresh", "expected"),
    [
        ("14.78 ✗, 72 rows", True),
        ("14.79 ✗, 72 rows", False),
        ("14.77 ✓, 72 rows", False),
        ("14.77 ✗, 71 rows", False),
    ],
)
def test_only_a_last_digit_is_forgiven(fresh, expected):
    assert same("14.77 ✗, 72 rows", fresh) == expected


def test_the_kept_reports_are_up_to_date(reproductions):
    pages = markdown_pages(reproductions._papers)
    assert {path.name for path in REPORTS.glob("*.md")} == set(pages), REMEDY
    for name, text in pages.items():
        kept, fresh = (REPORTS / name).read_text(encoding="utf-8").splitlines(), text.splitlines()
        assert len(kept) == len(fresh), REMEDY
        assert [pair for pair in zip(kept, fresh, strict=True) if not same(*pair)] == [], REMEDY
    shown = set(re.findall(r"\]\(figures/(.+?)\)", "".join(pages.values())))
    assert shown and shown == {path.name for path in (REPORTS / "figures").iterdir()}, REMEDY


@pytest.mark.slow
def test_the_command_writes_five_pages_and_the_comparison(run, papers, monkeypatch):
    monkeypatch.setattr("poikilo.papers.register.reproduce_paper", papers.get)
    monkeypatch.setattr(outputs, "saved", partial(canvas.saved, formats=("svg",)))  # PNG is slow
    assert "13.60 °C does not follow" in run("reproduce").out
    folder = Path("papers_results")
    assert {path.stem for path in folder.glob("*.html")} == set(PAPERS)
    for paper, count in {"rueda1990": 6, "lysyk1987": 2, "yang2009": 10, "suleman1979": 1, "sowilem2013": 1}.items():
        page = (folder / f"{paper}.html").read_text(encoding="utf-8")
        assert "<img" in page and all(re.search(rf"<caption>Table {i + 1}A?\.", page) for i in range(count))
    table = pd.read_csv(folder / "comparison.csv")
    assert list(table) == ["paper", "table", "row", "quantity", "published", "computed", "verdict", "note"]
    assert table["published"].dtype == table["computed"].dtype == float


def test_one_paper_with_no_report_or_as_markdown(run):
    run("reproduce", "Suleman1979", "--no-report")
    assert [path.name for path in Path("suleman1979_results").glob("[!.]*")] == ["comparison.csv"]
    run("reproduce", "suleman1979", "--markdown", "--out", "pages")
    assert "(suleman1979.md)" in Path("pages/README.md").read_text(encoding="utf-8")
    assert Path("pages/figures/suleman1979-strains.svg").is_file()


def test_bad_usage_is_explained_and_no_file_is_lost(run):
    assert "Did you mean yang2009" in run("reproduce", "yang", status=2).err
    assert "writes only the reports" in run("reproduce", "--markdown", "--no-report", status=2).err
    Path("README.md").write_text("mine")
    assert "did not write" in run("reproduce", "--markdown", "--out", ".", status=2).err
    assert Path("README.md").read_text() == "mine"
