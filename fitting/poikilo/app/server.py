"""Start the workbench: on this computer alone, behind a random token."""

import contextlib
import os
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from poikilo.app.guard import LOOPBACK, Guard, Refused
from poikilo.app.routes import Bench, page, router
from poikilo.app.workspace import UNFINISHED, Workspace
from poikilo.core.messages import InputError

_GRACE_SECONDS = 2  # for requests under way at Ctrl+C


def _apology(request: Request, message: str, status: int) -> Response:
    # With the connection closed, the rest of a refused upload is never read.
    if "text/html" in request.headers.get("accept", ""):
        response = page("refusal", status, message=message)
    else:
        response = JSONResponse({"refusal": message}, status)
    response.headers["Connection"] = "close"
    return response


def _refusal(request: Request, error: Exception) -> Response:
    return _apology(request, str(error), error.status if isinstance(error, Refused) else 400)


def _fault(request: Request, error: Exception) -> Response:
    """Apologise for an error that no request should cause. uvicorn then prints the traceback."""
    if isinstance(error, OSError):
        return _apology(request, f"The work folder cannot be used: {error.strerror}. Your results are untouched.", 500)
    return _apology(request, f"This is a fault in poikilo ({error!r}). The terminal has details to report.", 500)


def _application(bench: Bench) -> FastAPI:
    # FastAPI's own pages would fetch scripts from the network, and the environment could have it export telemetry.
    application = FastAPI(openapi_url=None, telemetry={"auto_configure": False})
    application.state.bench = bench
    application.include_router(router)
    application.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    application.add_exception_handler(InputError, _refusal)
    application.add_exception_handler(ClientDisconnect, _refusal)
    application.add_exception_handler(Exception, _fault)
    return application


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} is in use, or is not allowed. Leave out --port to take any free one.", code="port-in-use"
        ) from None


def serve(folder: Path, port: int, open_browser: bool) -> None:
    """Serve the workbench until Ctrl+C."""
    with _listening(port) as listener:
        workspace = Workspace.at(folder)
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(32)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        print(address)
        print(f"poikilo is at the address above. Your files and results are kept in {workspace.root}.")
        print("Leave this window open while you work, and press Ctrl+C to stop.", flush=True)

        os.chdir(workspace.root)  # commands name their files from there
        tempfile.tempdir = str(workspace.root / UNFINISHED)
        bench = Bench(workspace)
        config = uvicorn.Config(
            Guard(_application(bench), port, token),
            interface="asgi3",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_level="warning",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that either way of stopping tidies up
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
        bench.jobs.stop()
