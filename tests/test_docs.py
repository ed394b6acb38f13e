"""Every `sh` and `python` block of the manual is run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from poikilo.inference import samplers
from poikilo.models.curve import BUILT_IN, CURVES
from poikilo.models.distributions import DISTRIBUTIONS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = {page: re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8")) for page in PAGES}


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_manuals_commands_and_code_run(page, run, monkeypatch, no_drawing):
    monkeypatch.setattr(samplers, "MAX_STEPS", samplers.FIRST_STEPS)
    names, before = {}, dict(CURVES)
    try:
        for language, text in BLOCKS[page]:
            if language == "python":
                exec(text, names)
                continue
            for line in text.replace("\\\n", " ").splitlines():
                words = shlex.split(line.replace("python scripts/run.py", "poikilo"), comments=True)
                if words[:1] == ["python"]:  # the checks and the studies, which would run this test again
                    assert (ROOT / words[1]).is_file()
                elif words:
                    assert words[0] == "poikilo"
                    assert run(*words[1:]).out
    finally:
        CURVES.clear()
        CURVES.update(before)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_model_is_in_the_manual():
    text = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    assert [name for name in (*BUILT_IN, *DISTRIBUTIONS) if f"`{name}`" not in text] == []


def test_the_readme_has_the_current_counts_of_verdicts():
    index = (ROOT / "reports/README.md").read_text(encoding="utf-8")
    overview = re.findall(r"(?m)^\| Paper \|.*(?:\n\|.*)+", index)[0]
    assert len(re.findall(r"(?m)^\| [a-z]+\d{4} \|", overview)) == 5
    assert overview in PAGES[0].read_text(encoding="utf-8")
