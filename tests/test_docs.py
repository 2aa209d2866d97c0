"""Every example in the README and the manual runs, and every link leads somewhere.

A page's blocks run in order in one empty folder: Python blocks in one namespace, and the
`lowprec` lines of shell blocks. A console block must show what its command prints, with `...` for
lines left out. `<!-- file: NAME -->` before a block writes it to that file.
"""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
EACH_PAGE = pytest.mark.parametrize(
    "page",
    PAGES,
    ids=lambda page: f"{page.parent.name}-{page.stem}" if page != PAGES[0] else "readme",
)


def run_commands(script):
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("lowprec "):
            result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
            status = int(line.partition("# exits ")[2] or 0)
            assert result.exit_code == status, f"{line}\n{result.output}"
            printed += result.stdout
    return printed


@EACH_PAGE
@pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "example"}
    for name, language, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "sh":
            run_commands(body)
        elif language == "console" and body.startswith("$ lowprec "):
            command, _, shown = body.replace("\\\n", "").partition("\n")
            pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
            printed = run_commands(command[2:])
            assert re.fullmatch(pattern, printed), f"{command}\n{printed}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_api_page_names_everything_that_is_exported():
    words = set(re.findall(r"\w+", (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")))
    exported = [
        getattr(m, name) for m in (lp.bounds, lp.papers, lp.reference) for name in m.__all__
    ]
    functions = [x.__name__ for x in exported if inspect.isfunction(x)]
    assert {*lp.__all__, *functions} <= words


def test_the_generated_reference_is_current():
    generator = runpy.run_path(ROOT / "docs" / "generate.py")
    for page in generator["PAGES"]:
        text = page.read_text(encoding="utf-8")
        assert text == generator["regenerated"](text), "Run python docs/generate.py"


def test_the_guide_shows_the_shipped_example():
    guide = (ROOT / "docs/guides/your-own-algorithm.md").read_text(encoding="utf-8")
    for name, language in (("mine.py", "python"), ("mine.toml", "toml")):
        excerpt = next(body for _, kind, body in BLOCK.findall(guide) if kind == language)
        assert excerpt in (ROOT / "examples" / name).read_text(encoding="utf-8")


def test_every_page_is_in_the_index():
    index = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]]
    assert [name for name in pages if f"({name})" not in index] == ["README.md"]
