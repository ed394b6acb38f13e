"""The real `poikilo app`, in a process of its own, and a plain client for it."""

import contextlib
import http.client
import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, quote, urlencode, urlsplit

PATIENCE = 120  # seconds, for a job on a busy machine


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    folder: Path

    @property
    def port(self):
        return urlsplit(self.address).port

    @property
    def origin(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def token(self):
        return parse_qs(urlsplit(self.address).query)["token"][0]

    @property
    def cookie(self):
        return f"poikilo-{self.port}={self.token}"

    def ask(self, path, method="GET", body=None, headers=None, keyed=True):
        """The path goes as written, and no redirection is followed."""
        sent = ({"Cookie": self.cookie} if keyed else {}) | (headers or {})
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as connection:
            connection.request(method, path, body, sent)
            reply = connection.getresponse()
            data = reply.read()
        return SimpleNamespace(
            status=reply.status, headers=reply.headers, data=data, text=data.decode(errors="replace")
        )

    def post(self, path, *fields, **more):
        return self.ask(path, "POST", urlencode(fields), **more)

    def upload(self, name, data):
        return json.loads(self.ask(f"/uploads?name={quote(name)}", "PUT", data).data)["source"]

    def start(self, command, *fields):
        return self.post(f"/run/{command}", *fields).headers["Location"]

    def end_of(self, job):
        """The job's page once it is over: a redirection to its result, or its form."""
        deadline = time.monotonic() + PATIENCE
        while not json.loads(self.ask(f"{job}/progress").data)["ended"]:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return self.ask(job)

    def run(self, command, *fields):
        """The address of the result."""
        end = self.end_of(self.start(command, *fields))
        assert end.status == 303, end.text
        return end.headers["Location"]

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}


@contextlib.contextmanager
def serving(place, program=(sys.executable, "-m", "poikilo"), **popen):
    command = [*program, "app", "--no-browser"]
    with subprocess.Popen(command, cwd=place, stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            yield Server(process, process.stdout.readline().strip(), Path(place, "poikilo_work").resolve())
        finally:
            process.terminate()
