"""Text that is not UTF-8, and its labels in figures. A model made up the labels in labels.toml."""

import io
import random
import tomllib
import warnings
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import poikilo
from poikilo.report.formats import canvas, fonts
from poikilo.report.formats.document import Figure
from poikilo.tables.files.sources import read_text

FIXTURES = Path(__file__).parents[1] / "fixtures"
GBK = FIXTURES / "sheets" / "gbk_labels.csv"
LABELS = tomllib.loads((FIXTURES / "labels.toml").read_text(encoding="utf-8"))


def table(labels, encoding):
    return ("strain,temperature,days\n" + "".join(f"{label},20,9\n" for label in labels)).encode(encoding)


def test_chinese_labels_are_read_and_the_code_page_is_said_once(read):
    found = read(GBK)
    assert set(found.values["strain"]) == {"北京品系", "广州品系"}
    assert found.codes.count("code-page") == 1 and found.assumed["code-page"].data["example"] == "北京品系"


def test_nothing_is_assumed_of_unicode_or_a_named_code_page():
    for saved_as, named in (
        ("utf-8", None),
        ("utf-8-sig", None),
        ("utf-16", None),
        ("utf-16-le", None),
        ("gbk", "gbk"),
    ):
        raw = read_text("trial.csv", table(["北京品系"], saved_as), named)
        assert (raw.cells.loc[2, 0], raw.verdicts) == ("北京品系", [])


@pytest.mark.parametrize("encoding", LABELS)
def test_labels_are_read_rightly_or_one_is_shown(encoding):
    chance = random.Random(4)
    right = []
    for _ in range(30):
        labels = chance.sample(chance.choice(list(LABELS[encoding].values())).split(), 4)
        raw = read_text("trial.csv", table(labels, encoding), None)
        right.append(raw.cells[0].tolist()[1:] == labels)
        assert right[-1] or raw.verdicts
    assert sum(right) > len(right) / 2


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "cp850", "gbk", "cp932", "cp949"])
def test_a_degree_sign_in_any_code_page_keeps_its_unit(encoding, tmp_path):
    (tmp_path / "frost.csv").write_bytes(
        "date,tmin (°F),tmax (°F)\n2023-01-01,23,41\n2023-01-02,32,50\n".encode(encoding)
    )
    assert poikilo.read(tmp_path / "frost.csv")["tmin"].tolist() == [-5, 0]


def test_western_headers_that_would_pass_for_chinese(tmp_path):
    (tmp_path / "trial.csv").write_bytes("Température (°F),days,Duração\n41,90,a\n50,40,b\n".encode("cp1252"))
    assert poikilo.read(tmp_path / "trial.csv")["temperature"].tolist() == [5, 10]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_label_far_down_a_long_table_is_seen(encoding):
    assert read_text("trial.csv", table(["North"] * 120_000 + ["Köln"], encoding), None).cells.iloc[-1, 0] == "Köln"


@pytest.fixture
def system_fonts(monkeypatch):
    """A computer with no fonts for other scripts, until some are added by this."""
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    monkeypatch.setattr(fonts, "_FALLBACKS", ("Han", "Absent", "Hangul"))
    return font_manager.fontManager.addfont


def font_of_triangles(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()}
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def labelled(label):
    def draw(figure):
        figure.add_subplot().bar([label, "North"], [1, 2])

    return Figure(name="bars", caption="", draw=draw)


def test_figures_borrow_letters_from_system_fonts(system_fonts, tmp_path):
    system_fonts(font_of_triangles(tmp_path / "Han.ttf", "北京"))
    system_fonts(font_of_triangles(tmp_path / "Hangul.ttf", "서"))
    figure = canvas.drawn(labelled("北京 서"))
    files = {kind: io.BytesIO() for kind in ("png", "pdf")}
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of any letter that it lacks
        for kind, file in files.items():
            figure.savefig(file, format=kind)
    assert not figure.undrawn
    assert b"Hangul" in files["pdf"].getvalue()
    assert "北京 서" in canvas.saved(figure, wide=False)["svg"].decode()


def test_a_figure_that_the_user_saves_says_once_that_it_has_no_font(system_fonts):
    with pytest.warns(UserWarning, match="No font on this computer has all the letters of '北京'") as caught:
        canvas.drawn(labelled("北京")).savefig(io.BytesIO(), format="png")
    assert len(caught) == 1


def test_a_report_says_once_that_it_has_no_font(system_fonts, capsys, recwarn, tmp_path):
    fit = poikilo.fit(GBK, by="strain", where={"strain": "北京品系"}, model="linear", intervals="wald")
    fit.save(tmp_path)
    said = capsys.readouterr().err
    assert said.count("No font on this computer") == 1
    assert "Noto Sans CJK" in said
    assert not [warning for warning in recwarn if "font" in str(warning.message)]
