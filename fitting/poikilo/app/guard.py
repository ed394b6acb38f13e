"""Only the person who started the workbench may use it, and only from its own page."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from poikilo.core.messages import InputError

LOOPBACK = "127.0.0.1"
_HOSTS = (LOOPBACK, "localhost")
_HTTP_PORT = 80  # which a browser leaves out of a host's name

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# A report has its styles and figures within it, and never a script.
RESULT_POLICY = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; frame-ancestors 'self'"
    )
}


class Refused(InputError):
    """A request that the page would never make. `status` is that of the reply."""

    def __init__(self, message: str, status: int = 403) -> None:
        super().__init__(message, code="refused")
        self.status = status


@dataclass(frozen=True)
class Guard:
    """ASGI middleware. The token comes once in the address, and after that in a cookie."""

    app: ASGIApp
    port: int
    token: str

    @property
    def _cookie(self) -> str:
        return f"poikilo-{self.port}"  # a browser sends a cookie to every port, and two workbenches may be open

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(), self.token.encode())

    def _objection(self, request: HTTPConnection, in_address: bool) -> str | None:
        host = request.headers.get("host", "")
        ports = [f":{self.port}", ""] if self.port == _HTTP_PORT else [f":{self.port}"]
        if host not in [name + port for name in _HOSTS for port in ports]:
            return f"poikilo answers only at {LOOPBACK}:{self.port}."
        foreign = request.headers.get("origin", f"http://{host}") != f"http://{host}"
        # A link or an image on a page at another port brings the cookie, and no Origin.
        linked = request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or (linked and not in_address):
            return "poikilo takes requests only from its own page."
        if not in_address and not self._is_token(request.cookies.get(self._cookie, "")):
            return "Open the address that `poikilo app` printed when it last started. It holds the key to this page."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        in_address = self._is_token(request.query_params.get("token", ""))

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if in_address and not objection:
                    headers.append("Set-Cookie", f"{self._cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        objection = self._objection(request, in_address)
        answer = PlainTextResponse(objection, 403) if objection else self.app
        await answer(scope, receive, with_headers)
