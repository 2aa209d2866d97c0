import io
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from lowprec import __version__
from lowprec.cli import app
from lowprec.cli.application import build_app
from lowprec.cli.output import progress_bar


def python(*arguments, **keywords):
    return subprocess.run([sys.executable, *arguments], capture_output=True, **keywords)


def test_a_file_that_loaded_code_leaves_open_is_flushed(tmp_path):
    code = "log = open('log.txt', 'w')\nlog.write('kept')\ndef unused(A):\n    return A\n"
    (tmp_path / "mine.py").write_text(code)
    python("-m", "lowprec", "qr", "hilbert", "--load", "mine.py", cwd=tmp_path, check=True)
    assert (tmp_path / "log.txt").read_text() == "kept"


def test_help_loads_no_numerical_library():
    result = python("-X", "importtime", "-m", "lowprec", "--help", text=True)
    assert "lstsq" in result.stdout
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "mpmath", "matplotlib"}


@pytest.mark.parametrize("command", [info.callback.__name__ for info in app.registered_commands])
def test_every_commands_help_fits_80_columns(command):
    result = CliRunner().invoke(app, [command, "--help"])
    assert result.exit_code == 0
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"lowprec {__version__}\n"


def test_a_terminal_that_knows_only_ascii(tmp_path):
    (tmp_path / "größe.csv").write_text("α,β\n1,2\n3,4\n", "utf-8")  # noqa: RUF001
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = python("-m", "lowprec", "lu", "größe.csv", cwd=tmp_path, env=environment)
    assert result.returncode == 0
    assert rb"gr\xf6\xdfe.csv" in result.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="file names are bytes only here")
def test_a_name_that_is_not_utf8_is_printed_as_it_came(tmp_path):
    result = python("-m", "lowprec", "run", "signs", "--copy", "-o", b"caf\xe9", cwd=tmp_path)
    assert b"lowprec run 'caf\xe9/signs.toml'" in result.stdout


@pytest.mark.parametrize("closed", ["stdout", "stderr"])
def test_a_closed_stream_is_no_error(monkeypatch, closed):
    monkeypatch.setattr(sys, closed, None)
    with pytest.raises(SystemExit) as stop:
        app(["lu", "[1]", "--measures", "none"])
    assert stop.value.code == 0


def test_a_closed_pipe_ends_the_command_quietly():
    command = [sys.executable, "-m", "lowprec", "gallery", "randn:n=300"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, 130), (MemoryError, 2), (ZeroDivisionError, 70)]
)
def test_accidents_do_not_look_like_violated_bounds(error, status):
    def fail():
        raise error

    assert CliRunner().invoke(build_app([fail]), ["fail"]).exit_code == status


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, on_terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return on_terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    with progress_bar("[bold]Work") as progress:
        progress(3, 7)
    drawn = stream.getvalue()
    assert ("[bold]Work" in drawn and "3/7" in drawn) if on_terminal else not drawn
