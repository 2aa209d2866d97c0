"""Rewrites the parts of the reference that come from declarations: `python docs/generate.py`."""

import re
from pathlib import Path

from lowprec.problems import PROBLEMS

PAGES = [Path(__file__).parent / "reference" / name for name in ("methods.md", "measures.md")]
PART = re.compile(r"(<!-- generated: (\w+) (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(escaped(cell) for cell in line)} |\n" for line in lines)


def escaped(cell):
    return " ".join(cell.split()).replace("|", r"\|")


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def meaning(option):
    choices = code(option.choices) + ", or a function" * option.takes_functions
    return f"{option.help} One of {choices}." if option.choices else option.help


def methods(problem):
    owners = {}
    for method in problem.methods.values():
        for option in method.options:
            owners.setdefault(option, []).append(method.name)
    options = [(option, code(names)) for option, names in owners.items()]
    options += [(option, "all") for option in problem.common]
    rows = [[code([o.name]), who, code([o.default]), meaning(o)] for o, who in options]
    listing = [[code([method.name]), method.help] for method in problem.methods.values()]
    return "\n".join(
        [
            table(["Method", "What it is"], listing),
            table(["Option", "Of", "Default", "Meaning"], rows),
        ]
    )


def measures(problem):
    rows = []
    for name, measure in problem.measures.items():
        able = [m.name for m in problem.built_in if name in problem.analysis_of(m).measures]
        everyone = name in problem.analysis.measures
        rows.append([code([name]), measure.definition, "all" if everyone else code(able)])
    return table(["Measure", "Definition", "Methods"], rows)


def regenerated(text):
    kinds = {"methods": methods, "measures": measures}
    return PART.sub(lambda m: m[1] + kinds[m[2]](PROBLEMS[m[3]]) + m[4], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
