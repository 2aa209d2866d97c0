"""The package's structure: which way imports run, and what importing it costs."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import lowprec as lp
from lowprec.problems import PROBLEMS

PACKAGE = Path(lp.__file__).parent
LAYERS = """
    version errors inputs display arithmetic arrays simulation reference core bounds analysis
    problems matrices sensitivity signs lines searching studies papers cli
""".split()  # noqa: SIM905
RANKS = {name: i for i, name in enumerate(LAYERS)}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_modules(path):
    """Also those imported in a function, or only for type checkers."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in MODULES else node.module for name in names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name in MODULES)


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set(imported_modules(path)) for name, path in MODULES.items()}
    TopologicalSorter(graph).prepare()  # its error names the circle


def test_imports_run_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {other}"
        for path in PACKAGE.rglob("*.py")
        if (own := path.relative_to(PACKAGE).parts[0].removesuffix(".py")) in RANKS
        for other in imported_modules(path)
        if RANKS.get(other.removeprefix("lowprec.").split(".")[0], len(LAYERS)) > RANKS[own]
    ]
    assert wrong == []


def test_no_folder_holds_more_than_16_files():
    counts = Counter(path.parent for path in MODULES.values())
    assert {folder.name: count for folder, count in counts.items() if count > 16} == {}


def test_only_a_problem_knows_its_name_and_its_result():
    names, classes = "|".join(PROBLEMS), "|".join(p.result.__name__ for p in PROBLEMS.values())
    test = re.compile(rf"""(problem|algorithm|name) (==|!=|in) [(]?"({names})"|{classes}""")
    shared = [PACKAGE / name for name in ("core", "analysis", "searching", "studies", "cli")]
    files = (path for folder in shared for path in folder.rglob("*.py"))
    assert [path.name for path in files if test.search(path.read_text(encoding="utf-8"))] == []


def test_the_package_and_its_help_load_no_heavy_library():
    program = "import sys, lowprec.cli; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "scipy", "numba", "mpmath", "flint", "matplotlib"} & set(loaded)


def test_type_checkers_see_every_public_name():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    declared = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {
        None,
        "__version__",
    }
    assert declared == set(lp.__all__)
    assert all(getattr(lp, name) for name in lp.__all__)
