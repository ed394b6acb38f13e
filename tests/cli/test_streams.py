"""What reaches the screen or a pipe: in narrow encodings, and at a real terminal."""

import contextlib
import io
import os
import re
import threading

import pandas as pd
import pytest

import poikilo
from poikilo.cli import main

NARROW = pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "cp932"])


def redirected(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)


def text_of(stream):
    return stream.buffer.getvalue().decode(stream.encoding)


def command(arguments, out, err):
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit):
        main([str(argument) for argument in arguments])


@NARROW
def test_both_streams_are_utf8_whatever_the_code_page(encoding, table, tmp_path):
    path = table("temperature,rate / 10,0.168 / 15,0.2181 / 20,0.2679 / 25,0.318")  # about 0.01 (T + 6.8)
    out, err = redirected(encoding), redirected(encoding)
    command(["fit", path, "--model", "linear", "--no-report", "--out", tmp_path / "out"], out, err)
    assert "−6.8" in out.buffer.getvalue().decode("utf-8")
    command(["fit", path, "--model", "北"], out, err)
    assert "'北'" in err.buffer.getvalue().decode("utf-8")


@NARROW
def test_a_result_can_be_printed_from_a_script(encoding):
    line = pd.DataFrame({"temperature": [10, 15, 20, 25], "rate": [0.168, 0.2181, 0.2679, 0.318], "site": "Αθήνα"})
    with contextlib.redirect_stdout(redirected(encoding)) as out:
        print(poikilo.fit(line, by="site", model="linear"))
    assert re.search("[-－−]6.8", text_of(out)) and "?" not in text_of(out)


@contextlib.contextmanager
def screen():
    """A real terminal, and a list that afterwards holds what it was sent."""
    pty = pytest.importorskip("pty")
    reading_end, writing_end = pty.openpty()
    received = []

    def read():
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while data := os.read(reading_end, 4096):
                received.append(data)

    reader = threading.Thread(target=read)
    reader.start()
    with os.fdopen(writing_end, "w", encoding="utf-8") as stream:
        yield stream, received
    reader.join()
    os.close(reading_end)


@pytest.mark.parametrize(
    ("groups", "piped", "on_screen", "in_pipe"),
    [
        (1, "neither", 1, 0),
        (3, "neither", 3, 0),  # each under its own group
        (13, "neither", 1, 0),  # an overview names each kind once
        (1, "stdout", 1, 1),
        (1, "stderr", 1, 1),
    ],
)
def test_a_terminal_shows_a_caution_once(tmp_path, monkeypatch, groups, piped, on_screen, in_pipe):
    monkeypatch.setenv("COLUMNS", "400")
    rising = pd.DataFrame({"temperature": [15, 18, 21, 24, 27, 30], "days": [40, 27, 20, 14, 11, 8.5]})
    pd.concat([rising.assign(line=i) for i in range(groups)]).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--by", "line", "--intervals", "wald", "--no-report", "--out", tmp_path / "out"]
    (caution,) = poikilo.fit(rising, intervals="wald").verdicts.query("level == 'warning'")["text"]
    opening = caution[:40]  # a pipe wraps the rest
    pipe = io.StringIO()
    with screen() as (stream, received):
        out = pipe if piped == "stdout" else stream
        err = pipe if piped == "stderr" else stream
        command(["fit", tmp_path / "in.csv", *flags], out, err)
    assert b"".join(received).decode().count(opening) == on_screen
    assert pipe.getvalue().count(opening) == in_pipe
