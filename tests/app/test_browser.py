"""The page in Chromium, through the real server. Every test also holds that it logs no error and stays on loopback."""

import io
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from helpers import simulated_insects, simulated_rates
from workbench import PATIENCE

pytestmark = pytest.mark.slow

SHEETS = Path(__file__).parent.parent / "fixtures/sheets"
HOSTILE = "<script>document.title='run'</script><img src=x onerror=alert(1)>"
SMALL_LAPTOP = {"width": 1280, "height": 640}
DAYS = {15: 40.0, 20: 20.0, 25: 13.4, 30: 10.2, 35: 11.0}

UNLABELLED = """[...document.querySelectorAll("input:not([type=hidden]), select, textarea, button")]
    .filter(one => !(one.labels.length || one.ariaLabel || (one.matches("button") && one.textContent.trim())))
    .map(one => one.outerHTML)"""
REPEATED_IDS = (
    """[...document.querySelectorAll("[id]")].map(one => one.id).filter((id, i, all) => all.indexOf(id) < i)"""
)


@pytest.fixture
def page(server, browser):
    context = browser.new_context(viewport=SMALL_LAPTOP)
    context.set_default_timeout(PATIENCE * 1000)
    expect.set_options(timeout=PATIENCE * 1000)
    page = context.new_page()
    trouble = []
    requests = []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog.message) or dialog.dismiss())
    context.on("request", lambda request: requests.append(request.url))
    page.goto(server.address)
    yield page
    context.close()
    assert trouble == []
    assert requests and [url for url in requests if not url.startswith((f"{server.origin}/", "data:"))] == []


def give(page, name, content):
    data = content if isinstance(content, bytes) else content.encode()
    page.get_by_label("Choose a file").set_input_files({"name": name, "mimeType": "text/plain", "buffer": data})


def read(page):
    """Wait until the form shows the last change."""
    page.wait_for_selector("#settings:not([aria-busy])")


def role(page, header):
    return page.get_by_label(f"Role of {header}", exact=True)


def role_of(page, header):
    return role(page, header).locator("option:checked").inner_text()


def report(page):
    page.wait_for_selector("iframe")
    return page.frame_locator("iframe")


def fit(page):
    page.locator("#run").click()
    return report(page)


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("link", name=label, exact=True).click()
    return started.value.path().read_bytes()


def kept(server, page, name):
    return server.folder / "results" / unquote(page.url.rpartition("/")[2]) / name


def assert_usable(page):
    assert page.evaluate(UNLABELLED) == [] and page.evaluate(REPEATED_IDS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_workbook_with_a_sheet_for_each_temperature_gives_a_report_with_no_typing(page, server):
    assert_usable(page)
    assert "token" not in page.url
    data = list((SHEETS / "sheet_per_temperature.xlsx").read_bytes())
    dropped = page.evaluate_handle(
        """bytes => { const dropped = new DataTransfer();
            dropped.items.add(new File([new Uint8Array(bytes)], "my trial.xlsx")); return dropped }""",
        data,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    read(page)
    expect(page.locator(".headline")).to_contain_text("32 rows were read, in 4 groups by stage")
    expect(page.locator(".said")).to_contain_text("'17C' is 17 °C, '22C' is 22 °C, '27C' is 27 °C and '31C' is 31 °C")
    assert [role_of(page, header) for header in ("temperature", "Insect", "Egg")] == [
        "Temperature",
        "Insect's ID",
        "One life stage",
    ]
    assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0
    expect(page.locator("#run")).to_be_in_viewport()
    assert_usable(page)

    page.get_by_role("button", name="checked daily").click()
    read(page)
    expect(fit(page).locator(".leading").first).to_contain_text("degree-days")
    assert_usable(page)
    assert download(page, "Report") == kept(server, page, "report.html").read_bytes()
    assert "estimates" in " ".join(openpyxl.load_workbook(io.BytesIO(download(page, "Workbook"))).sheetnames).lower()
    figures = zipfile.ZipFile(io.BytesIO(download(page, "Figures"))).namelist()
    assert {Path(name).suffix for name in figures} == {".png", ".svg"}
    whole = {name.partition("/")[2] for name in zipfile.ZipFile(io.BytesIO(download(page, "Whole folder"))).namelist()}
    assert {"report.html", "fit.json", "summary.csv", "estimates.csv", "repeat.txt"} <= whole
    assert page.locator("#command").inner_text().endswith('fit "data/my trial.xlsx" --check-interval 1')


def test_a_role_is_corrected_and_the_numbers_are_those_of_the_command_and_the_python_shown(page, server):
    """'Days' is the day of the month on which each was set up."""
    rows = [f"{t},{day},{days * 24:g},4" for day, (t, days) in enumerate(DAYS.items(), start=3)]
    give(page, "roles.csv", "\n".join(["Temp,Days,Wait for adult,No.", *rows]))
    read(page)
    assert [role_of(page, header) for header in ("Days", "Wait for adult")] == ["Time taken", "Not used"]
    role(page, "Wait for adult").select_option(label="Time taken")
    read(page)
    page.get_by_label("Time unit").select_option("hours")
    read(page)
    assert role_of(page, "No.") == "Number of insects (n)"
    role(page, "No.").select_option(label="Not used")
    read(page)
    assert [role_of(page, header) for header in ("Days", "Wait for adult", "No.")] == [
        "Not used",
        "Time taken",
        "Not used",
    ]
    shown = fit(page).locator(".leading").first.inner_text()
    points = pd.read_csv(kept(server, page, "tables/points.csv"))
    assert (1 / points["rate"]).tolist() == pytest.approx(list(DAYS.values()))

    printed = subprocess.run(page.locator("#command").inner_text(), shell=True, capture_output=True, text=True)
    assert " ".join(shown.split()) in " ".join(printed.stdout.split())
    subprocess.run([sys.executable, "-c", page.locator("#python").text_content()], check=True, capture_output=True)
    for name in ("summary.csv", "estimates.csv", "curves.csv", "fit.json"):
        for folder in ("roles_results", "repeated_results"):
            assert (server.folder / folder / name).read_bytes() == kept(server, page, name).read_bytes()


def test_a_question_is_answered_with_a_click_and_undone_with_another(page):
    give(page, "longevity.csv", (SHEETS / "longevity_headers.csv").read_bytes())
    read(page)
    expect(page.locator("#run")).to_be_disabled()
    page.get_by_role("button", name="'Nymph_longevity' holds the time").click()
    read(page)
    assert role_of(page, "Nymph_longevity") == "Time taken"
    expect(page.locator("#run")).to_be_enabled()
    page.locator("summary", has_text="Intervals").click()
    page.get_by_label("Confidence level").fill("0.9")
    page.keyboard.press("Tab")
    page.reload()
    expect(page.get_by_label("Confidence level")).to_have_value("0.9")
    page.get_by_role("button", name="Undo: “Nymph_longevity”").click()
    expect(page.get_by_role("button", name="Nymph_longevity").first).to_be_visible()
    expect(page.locator("#run")).to_be_disabled()


def test_a_temperature_that_only_the_user_knows_is_asked_for(page):
    give(page, "one.csv", (SHEETS / "one_temperature_census.csv").read_bytes())
    read(page)
    page.locator(".answer").first.click()
    page.keyboard.type("24")
    page.keyboard.press("Enter")
    expect(page.locator(".headline")).to_contain_text("a cohort at one check")
    expect(page.locator(".cells tbody tr").first).to_contain_text("24 °C")


def test_a_report_calls_options_by_their_labels_and_a_button_takes_its_answer(page, server):
    give(page, "days.csv", simulated_insects().round().to_csv(index=False))
    read(page)
    text = fit(page).locator("body").inner_text()
    assert "“Check interval”" in text and not re.search(r"--[a-z]|`\w+`", text)
    page.locator(".answers li", has_text="checked daily").get_by_role("link").click()
    expect(page.get_by_label("Check interval", exact=True)).to_have_value("1")

    page.goto(f"{server.origin}/form/fit?source=lysyk1987_table1&show=level#level")
    expect(page.get_by_label("Confidence level")).to_be_focused()


def test_pasted_cells_are_fitted_by_keyboard_alone(page, server):
    def tab_to(name):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == name:
                return
        pytest.fail(f"Tab does not reach {name}")

    tab_to("cells")
    rows = [f"{t}\t{days:.1f}".replace(".", ",") for t, days in DAYS.items()]
    page.keyboard.insert_text("\r\n".join(["Temperatur (°C)\tDuration", *rows, ""]))
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    read(page)
    expect(page.locator(".said")).to_contain_text("Commas in numbers were read as decimal marks")
    tab_to("run")
    page.keyboard.press("Enter")
    expect(report(page).locator(".leading").first).to_contain_text("Development is fastest")
    assert pd.read_csv(kept(server, page, "tables/points.csv"))["rate"][2] == pytest.approx(1 / 13.4)


def test_bad_files_are_explained_and_a_bad_cell_is_marked(page, server):
    give(page, "curve.py", "print('never run')")
    expect(page.get_by_role("alert")).to_contain_text("curve.py is not a kind of file that poikilo reads")
    give(page, "broken.xlsx", b"PK\x03\x04 and no more")
    expect(page.locator(".problem")).to_contain_text("broken.xlsx cannot be opened as a workbook")

    page.goto(server.origin)
    rows = [f"{t},{days}" for t, days in DAYS.items()] * 80
    rows[333] = "30,1O.2"
    give(page, "slip.csv", "\n".join(["temperature,days", *rows]))
    read(page)
    bad = page.locator("td.bad")
    expect(bad).to_have_count(1)
    expect(bad).to_be_in_viewport()
    assert page.locator("tr", has=bad).locator("th").inner_text() == "335"
    assert bad.inner_text().startswith("1O.2") and "is not a number" in bad.get_attribute("title")
    page.locator(".problem .answer").click()
    expect(page.locator(".headline")).to_contain_text("399 rows were read")
    expect(page.locator("tr.left-out th")).to_have_text("335, left out")


def test_a_cancelled_job_leaves_nothing_and_keeps_its_settings(page, server):
    lines = pd.concat([simulated_rates(seed=i).assign(line=f"line {i}") for i in range(400)])
    give(page, "many.csv", lines.to_csv(index=False))
    read(page)
    before = server.files()
    page.locator("#run").click()
    expect(page.locator("#seconds")).to_contain_text("of 400 done")
    assert page.get_by_role("progressbar", name="Fitting").get_attribute("max") == "400"
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".notice")).to_contain_text("cancelled, and nothing was saved")
    assert role_of(page, "line") == "Group"
    assert server.files() == before and not any((server.folder / ".unfinished").iterdir())


def test_labels_and_file_names_stay_text(page, server):
    header = '<b>"strain" & --by</b>'
    table = pd.concat([simulated_rates(seed=i).assign(**{header: label}) for i, label in enumerate([HOSTILE, "$A"])])
    give(page, "<img src=x onerror=alert(1)> & $HOME's.csv", table.to_csv(index=False))
    read(page)
    expect(page.locator(".cells tbody tr").first).to_contain_text(HOSTILE)
    role(page, header).select_option(label="Group")
    expect(page.locator(".headline")).to_contain_text(f"2 groups by {header}")
    assert fit(page).locator("h3").first.inner_text() == HOSTILE
    assert page.locator("h1 .subject").inner_text() == "_img src=x onerror=alert(1)_ & $HOME's.csv"
    command = page.locator("#command").inner_text() + " --no-report --intervals none --out hostile"
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert set(pd.read_csv(server.folder / "hostile/estimates.csv")[header].dropna()) == {HOSTILE, "$A"}
    page.get_by_role("link", name="Plan the next trial").click()
    expect(page.get_by_role("group", name="Group")).to_contain_text(HOSTILE)
    page.goto(server.origin)
    assert page.title() == "Start · poikilo" and page.locator("main script, main img").count() == 0


def test_an_example_goes_on_to_a_forecast_from_a_weather_file(page, server):
    page.get_by_role("link", name="House fly, egg to adult").click()
    expect(fit(page).locator(".leading").first).to_contain_text("fastest at 36.2 °C")
    summary = pd.read_csv(kept(server, page, "summary.csv")).query("quantity == 'time' and temperature == 26")
    onward = [link.get_attribute("href") for link in page.locator(".onward a").all()]
    page.get_by_role("link", name="Forecast from a weather file").click()
    days = pd.date_range("2025-05-01", periods=60).strftime("%Y-%m-%d")
    steady = pd.DataFrame({"date": days, "tmin": 25.99, "tmax": 26.01}).to_csv(index=False).encode()
    page.get_by_label("Add a file for weather").set_input_files({"name": "w.csv", "mimeType": "", "buffer": steady})
    expect(page.locator(".headline")).to_contain_text("60 rows were read")
    page.get_by_label("Start", exact=True).fill("2025-05-10")
    expected = f"From 2025-05-10, development takes {summary['estimate'].item():.1f} days"
    expect(fit(page).locator(".leading").first).to_contain_text(expected)

    assert {link.split("/")[2].partition("?")[0] for link in onward} == {
        *("fit", "lifetable", "strain", "simulate", "phenology", "plan", "map")
    }
    for link in onward:
        page.goto(server.origin + link)
        expect(page.locator("#run")).to_be_in_viewport()
        assert_usable(page)


def test_a_saved_fit_of_the_first_format_reopens_and_a_paper_is_browsed(page):
    give(page, "fit.json", (SHEETS.parent / "format-1/rates.json").read_bytes())
    expect(report(page).locator("h1")).to_have_text("Rate and temperature")
    expect(page.locator("#command")).to_contain_text("load data/fit.json")
    expect(page.get_by_role("link", name="Forecast from a weather file")).to_be_visible()
    page.get_by_role("link", name="Papers", exact=True).click()
    expect(page.locator(".tiles button")).to_have_count(5)
    page.get_by_role("button", name="Suleman").click()
    expect(report(page).locator("h1")).to_contain_text("Suleman")
