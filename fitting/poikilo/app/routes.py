"""Each address of the workbench."""

import contextlib
import time
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qsl

import jinja2
from fastapi import APIRouter, Depends, Request
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.background import BackgroundTask

from poikilo.api.options import SOURCE
from poikilo.api.results import has_maps_extra
from poikilo.app.form_view import form_view
from poikilo.app.guard import RESULT_POLICY, Refused
from poikilo.app.jobs import Jobs
from poikilo.app.result_view import result_view
from poikilo.app.results import FIGURES, address_of, saved_result, saved_results, write_zip
from poikilo.app.settings import OF_A_TABLE, SAID_OF, Settings, for_new_table, on_table, settings_for
from poikilo.app.tasks import EXAMPLES, TASKS, subject_of
from poikilo.app.workspace import DATA, RESULTS, Workspace, check_upload, receive_upload
from poikilo.core.messages import InputError
from poikilo.papers.register import PAPERS, citation_of
from poikilo.report.formats.document import LEVEL_WORDS
from poikilo.version import VERSION

MAX_FORM_BYTES = 1_000_000

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("poikilo.app"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.globals |= {"tasks": TASKS, "subject_of": subject_of, "level_words": LEVEL_WORDS, "version": VERSION}

router = APIRouter()


class Bench:
    """All that the addresses share."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.jobs = Jobs(workspace)

    def settings(self, command: str, pairs: list[tuple[str, str]]) -> Settings:
        settings = Settings.of(command, pairs)
        if before := dict(pairs).get(SAID_OF):
            settings.check(self.workspace)
            self.workspace.check_input(before)
            return for_new_table(settings, before)
        return settings


def _bench(request: Request) -> Bench:
    return request.app.state.bench


async def _fields(request: Request) -> list[tuple[str, str]]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_FORM_BYTES:
            raise Refused("The form is too large.", 413)
    return parse_qsl(body.decode(errors="replace"), keep_blank_values=True)


TheBench = Annotated[Bench, Depends(_bench)]
Fields = Annotated[list[tuple[str, str]], Depends(_fields)]


def page(template: str, status: int = 200, **context: Any) -> Response:
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(context), status)


def _go_to(address: str) -> Response:
    return RedirectResponse(address, 303)


def _form(bench: Bench, settings: Settings, error: InputError | None = None, cancelled: bool = False) -> Response:
    view = form_view(settings, bench.workspace, error)
    tables = settings.get(settings.table_option or "")
    others = {}
    if settings.command.name in OF_A_TABLE and len(tables) == 1 and tables[0].startswith(f"{DATA}/"):
        others = {name: on_table(name, tables[0]).address() for name in OF_A_TABLE}
    return page("form", view=view, others=others, cancelled=cancelled, maps=has_maps_extra())


def _start(bench: Bench, settings: Settings) -> Response:
    try:
        return _go_to(f"/jobs/{bench.jobs.start(settings).key}")
    except Refused:
        raise
    except InputError as error:
        return _form(bench, settings, error)


@router.get("/")
def home(bench: TheBench) -> Response:
    workspace = bench.workspace
    return page(
        "home",
        examples=[(example, bench.settings(example.command, list(example.fields)).address()) for example in EXAMPLES],
        running=bench.jobs.running(),
        results=saved_results(workspace),
        files=[workspace.name_of(path) for path in workspace.listed(DATA) if path.is_file()],
        folder=workspace.root,
    )


@router.get("/papers")
def papers() -> Response:
    return page("papers", papers=[(key, title, citation_of(key)) for key, (title, _) in PAPERS.items()])


@router.get("/uploads")
def would_accept(name: str, size: int) -> Response:
    """Say whether an upload would be accepted, so that a file is not sent only to be refused."""
    try:
        check_upload(name, size)
    except Refused as refusal:
        return JSONResponse({"refusal": str(refusal)})
    return JSONResponse({})


@router.put("/uploads")
async def upload(bench: TheBench, request: Request, name: str) -> Response:
    stated_size = int(request.headers.get("content-length", 0))
    return JSONResponse({SOURCE: await receive_upload(bench.workspace, name, stated_size, request.stream())})


@router.post("/open")
def open_file(bench: TheBench, fields: Fields) -> Response:
    name = dict(fields).get(SOURCE, "")
    bench.workspace.check_input(name)
    settings = settings_for(name)
    return _start(bench, settings) if settings.command.name == "load" else _go_to(settings.address())


@router.get("/form/{command}")
def form(bench: TheBench, request: Request, command: str) -> Response:
    pairs = [(name, value) for name, value in request.query_params.multi_items() if name != "token"]
    return _form(bench, bench.settings(command, pairs))


@router.post("/form/{command}")
def changed_form(bench: TheBench, command: str, fields: Fields) -> Response:
    return _form(bench, bench.settings(command, fields))


@router.post("/run/{command}")
def run(bench: TheBench, command: str, fields: Fields) -> Response:
    settings = bench.settings(command, fields)
    if command == "reproduce":  # the papers do not change
        for result in saved_results(bench.workspace):
            record = result.record
            if record and (record.command, record.settings, record.version) == (command, settings.values, VERSION):
                return _go_to(result.address)
    return _start(bench, settings)


@router.get("/jobs/{key}")
def job_page(bench: TheBench, key: str) -> Response:
    job = bench.jobs.named(key)
    if job.result:
        return _go_to(address_of(job.result))
    if job.over:
        return _form(bench, job.settings, job.error, job.cancelled)
    return page("job", job=job)


@router.get("/jobs/{key}/progress")
def progress(bench: TheBench, key: str) -> Response:
    job = bench.jobs.named(key)
    return JSONResponse(job.progress._asdict() | {"ended": job.over, "seconds": time.monotonic() - job.began})


@router.post("/jobs/{key}/cancel")
def cancel(bench: TheBench, key: str) -> Response:
    bench.jobs.named(key).cancel()
    return _go_to(f"/jobs/{key}")


@router.get("/results/{name}")
def result_page(bench: TheBench, name: str) -> Response:
    return page("result", view=result_view(saved_result(bench.workspace, name), bench.workspace))


@router.get("/results/{name}/files/{file:path}")
def result_file(bench: TheBench, name: str, file: str) -> Response:
    path = bench.workspace.path(f"{RESULTS}/{name}/{file}")
    if not path.is_file():
        raise Refused(f"'{file}' is a folder.", 404)
    return FileResponse(path, headers=RESULT_POLICY, filename=f"{name}-{path.name}", content_disposition_type="inline")


def _zipped(workspace: Workspace, folder: Path, name: str) -> Response:
    with contextlib.ExitStack() as stack:
        archive = stack.enter_context(workspace.scratch()) / "download.zip"
        write_zip(folder, name, archive)
        return FileResponse(archive, filename=f"{name}.zip", background=BackgroundTask(stack.pop_all().close))


@router.get("/results/{name}/folder.zip")
def whole_folder(bench: TheBench, name: str) -> Response:
    return _zipped(bench.workspace, saved_result(bench.workspace, name).folder, name)


@router.get("/results/{name}/figures.zip")
def figures(bench: TheBench, name: str) -> Response:
    return _zipped(bench.workspace, saved_result(bench.workspace, name).folder / FIGURES, f"{name}-{FIGURES}")
