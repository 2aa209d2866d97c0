import shlex
import subprocess
from types import SimpleNamespace

import pytest

import lowprec as lp
from lowprec.core import replay


def command_on(platform, path, monkeypatch):
    monkeypatch.setattr(replay, "sys", SimpleNamespace(platform=platform))
    phrases = replay.replay_phrases("lu", [path], lp.Arithmetic("half"), {"measures": "a,b"})
    return replay.wrapped(phrases, 30)


def test_a_posix_shell_gets_the_words_back(monkeypatch):
    path = "Ann's $HOME/a b.mtx"
    command = command_on("linux", path, monkeypatch)
    assert "\\\n" in command
    words = shlex.split(command.replace("\\\n", ""))
    assert words == ["lowprec", "lu", path, "-p", "half", "--measures", "a,b"]


@pytest.mark.parametrize(
    ("path", "spelled"),
    [
        (r"results\case-1.mtx", r"results\case-1.mtx"),
        (r"C:\My Work\a.mtx", r'"C:\My Work\a.mtx"'),
        (r"R&D\Ann's(1).mtx", r'''"R&D\Ann's(1).mtx"'''),
    ],
)
def test_windows_gets_one_line_with_double_quotes(monkeypatch, path, spelled):
    expected = f'  lowprec lu {spelled} -p half --measures "a,b"'
    assert command_on("win32", path, monkeypatch) == expected


@pytest.mark.parametrize("word", ["a b\\", 'a \\"b"', "", "a \\\\b"])
def test_windows_escapes_are_those_of_its_c_library(monkeypatch, word):
    monkeypatch.setattr(replay, "sys", SimpleNamespace(platform="win32"))
    assert replay.quoted(word) == subprocess.list2cmdline([word])
