"""What the real server refuses, and what survives a failure or a restart."""

import asyncio
import io
import json
import os
import signal
import socket
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from helpers import simulated_rates
from poikilo.app.guard import Refused
from poikilo.app.workspace import Workspace, receive_upload, safe_name
from workbench import PATIENCE, serving

RATES = simulated_rates().to_csv(index=False).encode()
QUICK = (("intervals", "none"), ("model", "briere1"))
SAVED = Path(__file__).parent.parent / "fixtures/format-2/summary.json"


@pytest.fixture(scope="module")
def result(server):
    return server.run("fit", ("source", server.upload("guarded.csv", RATES)), *QUICK)


def test_the_first_line_is_an_address_on_loopback_whose_token_becomes_a_cookie(server):
    assert server.address == f"http://127.0.0.1:{server.port}/?token={server.token}" and len(server.token) >= 43
    reply = server.ask(f"/?token={server.token}", keyed=False)
    assert reply.status == 200 and server.token not in reply.text
    assert reply.headers["Set-Cookie"] == f"{server.cookie}; Path=/; HttpOnly; SameSite=Strict"
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="It reads Linux's table of sockets")
def test_it_listens_on_loopback_alone(server):
    rows = [line.split() for table in Path("/proc/net").glob("tcp*") for line in table.read_text().splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


@pytest.mark.slow
def test_nothing_is_served_without_the_token(server, result):
    before = server.files()
    for wrong in ({}, {"Cookie": f"poikilo-{server.port}=guess"}, {"Cookie": f"poikilo-{server.port}=é"}):
        for path in ("/", "/?token=guess", "/?token=", "/static/app.js", result, f"{result}/files/fit.json", "/none"):
            reply = server.ask(path, headers=wrong, keyed=False)
            assert reply.status == 403 and "Set-Cookie" not in reply.headers
    assert server.ask("/uploads?name=a.csv", "PUT", b"1", keyed=False).status == 403
    assert server.post("/run/fit", ("source", "lysyk1987_table1"), keyed=False).status == 403
    assert server.files() == before


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.test:PORT"},
        {"Host": "127.0.0.1.elsewhere.test:PORT"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_cookie(server, headers):
    headers = {name: value.replace("PORT", str(server.port)) for name, value in headers.items()}
    assert server.ask("/", headers=headers).status == 403
    assert server.post("/form/fit", headers=headers).status == 403
    assert server.post("/form/fit", headers={"Origin": server.origin}).status == 200


def test_no_address_reaches_outside_the_work_folder(server, result):
    paths = [
        f"{result}/files/../../../secret.csv",
        f"{result}/files/%2e%2e%2f%2e%2e%2f%2e%2e%2fsecret.csv",
        f"{result}/files/..%5c..%5c..%5csecret.csv",
        f"{result}/files/{server.folder.parent}/secret.csv",
        f"{result}/files/a%00b",
        "/results/%2e%2e/folder.zip",
        "/results/..",
    ]
    assert [server.ask(path).status for path in paths] == [403] * len(paths)
    assert server.ask("/static/../server.py").status == 404
    assert server.ask("/uploads?name=../outside.csv", "PUT", RATES).status == 403


def test_no_option_reaches_outside_the_work_folder(server):
    secret = server.folder.parent / "secret.csv"
    (server.folder / "data/link.csv").symlink_to(secret)
    (server.folder / "results/linked").mkdir()
    (server.folder / "results/linked/fit.json").symlink_to(secret)
    try:
        for name in (str(secret), "../secret.csv", "data/../../secret.csv", "data/link.csv", "results/linked", "data/"):
            assert server.post("/open", ("source", name)).status == 403
            for command, option in [("fit", "source"), ("fit", "reference"), ("fit", "regimes"), ("map", "climate")]:
                for address in (f"/form/{command}", f"/run/{command}"):
                    assert server.post(address, (option, name)).status == 403
            assert server.post("/run/simulate", ("source", "yang2009"), ("take", f"weather={name}")).status == 403
        assert server.ask("/results/linked/folder.zip").status == 403
        assert "link.csv" not in server.ask("/").text
    finally:
        (server.folder / "data/link.csv").unlink()
        (server.folder / "results/linked/fit.json").unlink()
    for field in [("out", "../out"), ("take", "out=../out"), ("jobs", "2"), ("scheduler", "x"), ("scratch", "..")]:
        assert server.post("/run/map", ("climate", "example_grid"), field).status == 403


@pytest.mark.slow
def test_a_saved_fit_cannot_name_a_file_outside_its_folder(server):
    document = json.loads(SAVED.read_bytes())
    document["tables"]["../../../../../escaped"] = document["tables"]["verdicts"]
    job = server.start("load", ("source", server.upload("crafted.json", json.dumps(document))))
    assert "names a file outside its folder" in server.end_of(job).text
    assert list(server.folder.parent.rglob("escaped*")) == []


def test_an_uploaded_curve_is_never_run(server):
    code = b"open('ran', 'w').close()\ndef f(t, a):\n    return a * t\n"
    assert server.ask("/uploads?name=curve.py", "PUT", code).status == 415
    disguised = server.upload("curve.py.txt", code)
    (server.folder / "data/placed.py").write_bytes(code)
    for command, source in (("fit", "lysyk1987_table1"), ("simulate", "yang2009"), ("map", "yang2009")):
        for field in (("model", "data/placed.py:f"), ("take", "model=data/placed.py:f")):
            reply = server.post(f"/run/{command}", ("source", source), field)
            assert reply.status == 403 and "never runs a curve" in reply.text
    job = server.start("fit", ("source", "lysyk1987_table1"), ("model", f"{disguised}:f"))
    assert "There is no model" in server.end_of(job).text
    assert not (server.folder / "ran").exists()


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(server):
    head = f"PUT /uploads?name=big.csv HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\nCookie: {server.cookie}\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=PATIENCE) as connection:
        connection.sendall(f"{head}Content-Length: 300000001\r\n\r\n".encode())
        reply = connection.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 413") and b"larger than the limit of 300 MB" in reply
    assert "300 MB" in server.ask("/uploads?name=big.csv&size=300000001").text
    assert not (server.folder / "data/big.csv").exists()


def test_an_upload_of_unstated_size_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("poikilo.app.workspace.MAX_BYTES", 2500)
    chunks = iter([b"1" * 1000] * 10)

    async def arriving():
        for chunk in chunks:
            yield chunk

    workspace = Workspace.at(tmp_path)
    with ThreadPoolExecutor(1) as thread, pytest.raises(Refused, match="larger than the limit"):
        thread.submit(asyncio.run, receive_upload(workspace, "big.csv", 0, arriving())).result()
    assert len(list(chunks)) == 7 and [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_an_upload_never_replaces_another(server):
    names = [server.upload("twice.csv", data) for data in (b"first", b"second", b"first")]
    assert names == ["data/twice.csv", "data/twice-2.csv", "data/twice.csv"]
    assert (server.folder / names[0]).read_bytes() == b"first"


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("Größe 北京", "Größe 北京"),
        ("--out", "out"),
        ("..", "table"),
        ("NUL", "_NUL"),
        ("a:b\n", "a_b_"),
        ("é" * 99, "é" * 60),
    ],
)
def test_names_suit_every_system(given, kept):
    assert safe_name(given) == kept


def test_a_failed_job_gives_its_cause_and_leaves_earlier_results_whole(server, result):
    before = server.files()
    failed = server.end_of(server.start("fit", ("source", "data/guarded.csv"), ("fix", "nothing=1")))
    assert failed.status == 200 and "This could not be done" in failed.text and "nothing" in failed.text
    assert "is not a number" in server.post("/run/fit", ("source", "data/guarded.csv"), ("fix", "hh=x")).text
    assert server.files() == before and server.ask(result).status == 200


def workers_of(server):
    children = " ".join(path.read_text() for path in Path(f"/proc/{server.process.pid}/task").glob("*/children"))
    return [int(pid) for pid in children.split() if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def long_job(server):
    job = server.start("fit", ("source", "rueda1990_tables1_2"), ("model", "all"), ("intervals", "all"))
    deadline = time.monotonic() + PATIENCE
    while json.loads(server.ask(f"{job}/progress").data)["doing"] != "Fitting":
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return job


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="It finds the worker as Linux lists it")
@pytest.mark.slow
def test_results_outlast_a_killed_worker_and_a_restart(tmp_path):
    with serving(tmp_path) as first:
        result = first.run("fit", ("source", first.upload("trial.csv", RATES)), *QUICK)
        before = first.files()
        job = long_job(first)
        os.kill(*workers_of(first), signal.SIGKILL)
        assert "stopped before it finished" in first.end_of(job).text
        long_job(first)
        [worker] = workers_of(first)
    assert first.process.returncode == 0 and not Path(f"/proc/{worker}").exists()

    with serving(tmp_path) as second:
        assert second.files() == before and second.token != first.token
        assert f'href="{result}"' in second.ask("/").text
        assert "data/trial.csv" in second.ask(result).text
        assert "trial-fit/fit.json" in zipfile.ZipFile(io.BytesIO(second.ask(f"{result}/folder.zip").data)).namelist()
        (second.folder / "data/trial.csv").write_bytes(RATES + b"41,0.01\n")
        assert "data/trial.csv has changed since" in second.ask(result).text
        (second.folder / "results/trial-fit/fit.json").write_bytes(SAVED.read_bytes())
        assert "its command is not known" in second.ask(result).text


def test_a_port_in_use_is_a_clear_error(server, run):
    assert f"Port {server.port} is in use" in run("app", "--port", server.port, "--no-browser", status=2).err
