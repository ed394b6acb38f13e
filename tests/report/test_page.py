import pandas as pd
import pytest

import poikilo
from helpers import simulated_insects, simulated_rates
from poikilo.report.formats.numbers import rounded

HOSTILE = '=<img src=x onerror="document.title=1"> $a_[bold]'


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((19929.3, 1900.1, 13882.0, 25976.0), ("19,900", "1,900", "13,900 to 26,000")),
        ((0.06662, 0.0047, 0.0517, float("inf")), ("0.0666", "0.0047", "0.0517 or more")),
        ((3.0, float("inf"), -float("inf"), float("inf")), ("3.00", "not set", "not set")),
    ],
)
def test_numbers_are_rounded_to_their_uncertainty(numbers, expected):
    assert rounded(*numbers) == expected


@pytest.mark.slow
def test_the_output_folder_is_the_designs(run, tmp_path):
    shown = run("fit", "lysyk1987_table1", "--where", "stage=preadult", "--out", "out", "--predict", "18").out
    assert "Optimum temperature" in shown and shown.endswith("report.html")
    for name in ("report.html", "curves.csv", "fit.json", "figures/rate.svg", "figures/rate.png", "figures/days.png"):
        assert (tmp_path / "out" / name).stat().st_size > 1000
    header = (tmp_path / "out/estimates.csv").read_text().partition("\n")[0]
    assert header == "temperature,model,quantity,estimate,se,lower,upper,unit,method,flags"


@pytest.mark.slow
def test_many_groups_get_an_overview(tmp_path):
    frame = pd.concat([simulated_rates(seed=i).assign(line=f"line {i}") for i in range(13)])
    poikilo.fit(frame, by="line", intervals="wald").save(tmp_path)
    assert [path.name for path in (tmp_path / "figures").glob("*.svg")] == ["overview-1.svg"]


def test_a_result_shows_itself_in_a_notebook():
    fit = poikilo.fit(simulated_rates(), intervals="wald")
    assert "Optimum temperature" in repr(fit) and "<img" in fit._repr_html_()
    assert fit.plot().axes[0].get_ylabel() == "Rate (per day)"


@pytest.mark.slow
def test_the_report_in_a_browser(tmp_path, browser):
    poikilo.fit(simulated_insects().assign(strain=HOSTILE), by="strain", intervals="wald").save(tmp_path)
    with browser.new_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [(tmp_path / "report.html").as_uri()]
        assert page.locator("h3").first.inner_text() == HOSTILE
        assert page.evaluate("document.images.length > 4 && [...document.images].every(i => i.naturalWidth > 0)")
        tops = [page.locator(selector).first.bounding_box()["y"] for selector in (".leading", "figure", "table")]
        assert tops == sorted(tops)
        for media, width in (("screen", 1280), ("screen", 360), ("print", 680)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
