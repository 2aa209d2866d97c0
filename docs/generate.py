"""Rewrites the parts of the reference that come from declarations: `python docs/generate.py`."""

import re
from itertools import takewhile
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


def described_earlier(problem):
    """For each earlier problem, the methods that this one shares with it and with none before."""
    shared, seen = {}, set()
    for name in takewhile(lambda name: name != problem.name, PROBLEMS):
        known = [(m.name, m.help, m.options) for m in PROBLEMS[name].methods.values()]
        same = [m.name for m in problem.methods.values() if (m.name, m.help, m.options) in known]
        if same := [method for method in same if method not in seen]:
            shared[name] = same
            seen.update(same)
    return shared


def methods(problem):
    shared = described_earlier(problem)
    new = [m for m in problem.methods.values() if not any(m.name in s for s in shared.values())]
    owners = {}
    for method in new:
        for option in method.options:
            owners.setdefault(option, []).append(method.name)
    options = [(option, code(names)) for option, names in owners.items()]
    parts = [f"It shares {code(same)} with `{name}`.\n" for name, same in shared.items()]
    common = list(map(str, problem.common))
    alike = [name for name in shared if list(map(str, PROBLEMS[name].common)) == common]
    if alike:
        parts.append(f"The options for all methods are those of `{alike[0]}`.\n")
    else:
        options += [(option, "all") for option in problem.common]
    parts = ["".join(parts)] if parts else []
    if new:
        parts.append(table(["Method", "What it is"], [[code([m.name]), m.help] for m in new]))
    if options:
        rows = [[code([o.name]), who, code([o.default]), meaning(o)] for o, who in options]
        parts.append(table(["Option", "Of", "Default", "Meaning"], rows))
    return "\n".join(parts)


def definition(measure):
    kind = "**Upper bound.** " if measure.upper_bound else ""
    return ("**Estimate.** " if measure.estimate else kind) + measure.definition


def measures(problem):
    rows = []
    for name, measure in problem.measures.items():
        able = [m.name for m in problem.built_in if name in problem.analysis_of(m).measures]
        everyone = name in problem.analysis.measures
        rows.append([code([name]), definition(measure), "all" if everyone else code(able)])
    return table(["Measure", "Definition", "Methods"], rows)


def regenerated(text):
    kinds = {"methods": methods, "measures": measures}
    return PART.sub(lambda m: m[1] + kinds[m[2]](PROBLEMS[m[3]]) + m[4], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
