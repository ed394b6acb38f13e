"""From the declared options to forms and back, with no server."""

import inspect
import json
import re
from pathlib import Path
from typing import get_args
from urllib.parse import parse_qs, urlsplit

import pytest

from poikilo import Answer, Blank, InputError
from poikilo.api.commands import ANALYSES
from poikilo.api.options import ReadKeywords
from poikilo.app.form_view import form_view
from poikilo.app.labels import Labels
from poikilo.app.result_view import result_view
from poikilo.app.results import fingerprint, saved_result
from poikilo.app.routes import page
from poikilo.app.settings import COMMANDS, Offering, Settings, for_new_table, settings_for
from poikilo.app.tasks import EXAMPLES, TASKS
from poikilo.app.workspace import Workspace

SHEETS = Path(__file__).parent.parent / "fixtures/sheets"


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace.at(tmp_path)


def settings(command, *pairs):
    return Settings.of(command, pairs)


def view_of(workspace, text, *pairs, command="fit"):
    (workspace.root / "data/t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
    return form_view(settings(command, ("source", "data/t.csv"), *pairs), workspace)


def roles(view):
    return {menu.header: menu.current for menu in view.tables[0].menus}


def html_of(view):
    return page("form", view=view, others={}, cancelled=False, maps=True).body.decode()


def test_the_page_names_only_options_that_the_commands_have():
    assert TASKS.keys() == COMMANDS.keys()
    assert [name for key, task in TASKS.items() for name in task.first if name not in COMMANDS[key].options] == []


def test_every_option_of_fit_has_a_control_but_those_that_are_withheld(workspace, run):
    flags = set(re.findall(r"--([a-z-]+)", run("fit", "--help").out))
    withheld = {"out", "jobs", "scheduler", "no-report"}
    by_menus = {"by", "column", "ignore", "stage-column", "compare", "no-cumulative"}
    html = html_of(form_view(settings("fit", ("source", "lysyk1987_table1")), workspace))
    assert {name for name in flags if f'name="{name}"' not in html} == withheld | by_menus | {"sheet"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_that_is_a_path_is_kept_to_the_work_folder(name):
    parameters = inspect.signature(ANALYSES[name].function).parameters
    types = {keyword: get_args(annotation)[0] for keyword, annotation in ReadKeywords.__annotations__.items()}
    types |= {keyword: parameter.annotation for keyword, parameter in parameters.items() if keyword != "reading"}
    for option in COMMANDS[name].options.values():
        annotation = str(types.get(option.keyword, ""))
        assert option.is_path == any(word in annotation for word in ("PathLike", "Source", "Saved", "Climate"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.title)
def test_every_example_reads_with_no_question(example, workspace):
    [table] = form_view(settings(example.command, *example.fields), workspace).tables
    assert not table.problems and table.picture and table.rows


@pytest.mark.parametrize("sheet", sorted(SHEETS.iterdir()), ids=lambda path: path.name)
def test_every_untidy_sheet_is_shown_with_no_flag_left_to_type(sheet, workspace):
    (workspace.root / "data" / sheet.name).write_bytes(sheet.read_bytes())
    view = form_view(settings_for(f"data/{sheet.name}"), workspace)
    [table] = view.tables
    messages = [*table.said, *table.problems]
    texts = [text for one in messages for text in (*one.lines, *(offer.label for offer in one.offers))]
    assert [text for text in texts if re.search(r"--[a-z]|`\w+`", text)] == []
    assert table.rows and (table.problems or table.picture) and sheet.name in html_of(view)


def test_the_python_shown_has_the_commands_arguments(workspace):
    pairs = [("source", "lysyk1987_table1"), ("bound", "th=300:"), ("cumulative", "no"), ("where", 'stage=a"b')]
    call = settings("fit", *pairs, ("export", "md")).call(workspace)
    assert call.as_python("out").splitlines() == [
        "result = poikilo.fit(",
        '    "lysyk1987_table1",',
        '    bounds={"th": (300.0, float("inf"))},',
        "    cumulative=False,",
        '    where={"stage": ["a\\"b"]},',
        ")",
        "print(result)",
        'result.save("out", export=["md"])',
    ]


@pytest.mark.parametrize("header", ["Mean days", "it's", 'a "b"', "$x's", "a=b", "--by", "-5", "a\\", "Größe (µm)"])
def test_any_header_survives_a_button(header):
    offer = Offering(settings("fit")).offer(Answer("Take it", {"by": [header], "columns": {"time": header}}))
    assert settings("fit", ("take", offer.take)).values == {"by": [header], "column": [f"time={header}"]}


BEFORE = {"by": ["diet"], "model": ["informed"], "column": ["time=a", "n=b"], "pool": ["yes"], "level": ["0.9"]}


@pytest.mark.parametrize(
    ("changes", "after", "focus"),
    [
        ({"by": ["year"]}, {"by": ["diet", "year"]}, ""),
        ({"model": "briere1"}, {"model": ["briere1"]}, ""),
        ({"model": None, "pool": False}, {"model": [], "pool": []}, ""),
        ({"check_interval": 0.125, "cumulative": False}, {"check-interval": ["0.125"], "cumulative": ["no"]}, ""),
        ({"columns": {"time": "c d"}}, {"column": ["n=b", "time=c d"]}, ""),
        ({"level": Blank("NUMBER")}, {}, "level"),
        ({"columns": {"time": Blank("COLUMN")}, "shape": "rates"}, {"shape": ["rates"]}, "column"),
        ({"temperature_of": {"cool": Blank("°C")}}, {"temperature-of": ["cool="]}, "temperature-of"),
    ],
)
def test_a_button_applies_its_answer(changes, after, focus):
    fields = [(name, value) for name, values in BEFORE.items() for value in values]
    offer = Offering(settings("fit", *fields)).offer(Answer("Take it", changes))
    taken = settings("fit", *fields, ("take", offer.take))
    assert taken.values == {name: values for name, values in (BEFORE | after).items() if values}
    assert offer.focus == focus


def test_an_option_is_called_by_the_label_of_its_control(workspace):
    view = form_view(settings("fit", ("source", "lysyk1987_table1")), workspace)
    controls = [
        control for folded in view.folds.values() for control in folded if control.option.syntax.pattern != "°C"
    ]
    labels = Labels(COMMANDS["fit"])
    assert controls and all(labels.option(control.option.keyword) == f"“{control.label}”" for control in controls)
    assert labels.text("`nonsense` stays") == "`nonsense` stays"


def test_an_answer_for_another_analysis_is_said_and_has_no_button():
    error = InputError("It has no draws.", Answer("Fit again", {"intervals": "wald"}), Answer("Stop", {"days": 9}))
    message = Offering(settings("simulate")).message(error)
    assert message.lines[1:] == ["Fit again: set “Intervals” to wald."]
    assert [offer.settings.values for offer in message.offers] == [{"days": ["9"]}]


def test_a_column_has_one_role_and_a_role_one_column():
    before = [("column", "time=a"), ("by", "b")]
    after = settings("fit", ("role:b", "column=time%3Db"), *before)
    assert after.values == {"column": ["time=b"]}


def test_a_wide_table_shows_the_role_of_each_column_and_marks_the_cell(workspace):
    view = view_of(workspace, "strain,15 °C,SD 15 °C,25 °C,SD 25 °C / A,30,2,12,1 / B,31,2,x,1", ("cells", "time"))
    assert list(roles(view).values()) == ["Not used", "Time taken", "SD", "Time taken", "SD"]
    assert [(row.number, cell.text) for row in view.tables[0].rows for cell in row.cells if cell.fault] == [("3", "x")]


def test_the_eggs_of_a_two_sex_sheet_show_their_role(workspace):
    view = view_of(
        workspace, "id,egg,larva,adult,sex,, / 1,3,8,4,F,5,9 / 2,3,9,5,M,,", ("shape", "two-sex"), command="lifetable"
    )
    assert list(roles(view).values())[-3:] == ["Sex", "Eggs on one day", "Eggs on one day"]


def test_a_further_stage_joins_those_that_were_recognised(workspace):
    text = "temp,egg,grub,pupa / " + " / ".join(f"{t},{60 / t:.1f},{200 / t:.1f},{99 / t:.1f}" for t in (15, 20, 25))
    [menu] = [menu for menu in view_of(workspace, text).tables[0].menus if menu.header == "grub"]
    [fields] = [entry.fields for entry in menu.likely if entry.label == "One life stage"]
    assert "3 groups by stage" in view_of(workspace, text, ("role:grub", fields)).tables[0].headline


def test_counts_by_stage_show_each_column_as_a_stage(workspace):
    text = "degree days,egg,L1,L2,pupa / 50,20,0,0,0 / 100,8,12,0,0 / 150,0,9,11,0 / 200,0,1,12,7 / 250,0,0,2,18"
    assert list(roles(view_of(workspace, text)).values()) == ["Degree-days", *["One life stage"] * 4]


def test_a_strain_takes_its_two_trials_as_two_files(workspace):
    both = settings("strain", ("source", "example_strain_aquatic"), ("source", "example_strain_adults"))
    assert [table.name for table in form_view(both, workspace).tables] == both.call(workspace).source


def test_only_one_column_is_shown_as_what_is_fitted(workspace):
    text = "temp,DT,MDR / 15,40,0.025 / 20,20,0.05 / 25,12.5,0.08"
    view = view_of(workspace, text, ("column", "time=DT"), ("role:MDR", "column=rate%3DMDR"))
    assert roles(view) == {"temp": "Temperature", "DT": "Not used", "MDR": "Rate"}
    assert view.settings.get("column") == ["rate=MDR"]


def test_a_column_headed_by_a_number_can_be_left_out_and_brought_back(workspace):
    text = "insect,15,20,25,30 / 1,40,20,13,10 / 2,41,21,14,11"
    before = roles(view_of(workspace, text))
    without = view_of(workspace, text, ("ignore", "20"))
    assert roles(without) == before | {"20": "Not used"}
    [entry] = [entry for entry in without.tables[0].menus[2].likely if entry.label == "Let poikilo decide"]
    assert roles(view_of(workspace, text, ("ignore", "20"), ("role:20", entry.fields))) == before


@pytest.mark.parametrize(("header", "kept"), [("temp,wait", ["hours"]), ("temp,days", [])])
def test_what_was_said_of_a_table_passes_only_to_one_with_its_headers(workspace, header, kept):
    (workspace.root / "data/old.csv").write_text("temp,wait\n20,x\n25,240\n")
    (workspace.root / "data/new.csv").write_text(f"{header}\n20,480\n25,240\n")
    given = settings("fit", ("source", "data/new.csv"), ("time-unit", "hours"), ("level", "0.9"))
    changed = for_new_table(given, "data/old.csv")
    assert changed.get("time-unit") == kept and changed.get("level") == ["0.9"]


def test_a_work_folder_of_an_earlier_release_opens_whole(workspace):
    folder = workspace.root / "results/fly-fit"
    folder.mkdir()
    (folder / "fit.json").write_bytes((SHEETS.parent / "format-2/summary.json").read_bytes())
    values = {"source": ["lysyk1987_table1"], "by": ["stage"], "bound": ["th=300:"], "predict": ["18,24"]}
    values |= {"cumulative": ["no"], "stage-column": ["egg"], "export": ["md"]}
    record = {"command": "fit", "settings": values, "title": "Development curves", "subject": "lysyk1987_table1"}
    record |= {"result": fingerprint(folder), "made": "2026-12-01T10:00:00+00:00", "version": "0.1.0"}
    (folder / "run.json").write_text(json.dumps(record))
    view = result_view(saved_result(workspace, "fly-fit"), workspace)
    assert view.cautions == [] and view.onward and "predict=[18.0, 24.0]" in view.repeat.python
    assert parse_qs(urlsplit(view.change).query) == values
