import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lowprec.cli import app
from lowprec.studies.reading.files import shipped_studies

STUDY = """
algorithm = "{algorithm}"
trials = 2
measures = ["backward.rowwise"]
matrix = {{ name = "row-scaled", n = 4 }}
arithmetic = {{ {arithmetic} }}
options = {{ {options} }}

[[claim]]
measure = "backward.rowwise"
at_most = "{bound}"
"""


def lowprec(*arguments):
    return CliRunner().invoke(app, arguments)


def run(*arguments, bound="1", algorithm="qr", arithmetic='format = "single"', options=""):
    text = STUDY.format(algorithm=algorithm, arithmetic=arithmetic, options=options, bound=bound)
    Path("s.toml").write_text(text)
    return lowprec("run", "s.toml", "--jobs", "1", *arguments)


def test_a_true_claim_exits_0_with_a_report():
    result = run()
    assert result.exit_code == 0
    assert "Claim 1 is supported" in result.stdout
    assert Path("results/s/report.html").exists()


@pytest.mark.parametrize(
    ("algorithm", "arithmetic", "options"),
    [
        ("qr", 'rounding = "stochastic"', 'sign = "alternative", sort_rows = true'),
        ("qr", 'format = "quad", rounding = "up"', 'form = "lapack", nonnegative_diagonal = true'),
        ("lu", 'format = "t=9,emax=9,subnormals=false", flip = 0.3', 'scale = "both"'),
        ("solve", 'format = "t=30", fma = true, saturate = true', 'pivoting = "rook"'),
        ("lstsq", 'accumulate = "t=12", summation = "blocked", block = 2', 'pivoting = "row"'),
    ],
)
def test_a_false_claim_exits_1_and_replays_to_the_bit(algorithm, arithmetic, options):
    settings = {"algorithm": algorithm, "arithmetic": arithmetic, "options": options}
    result = run("--out=-it's $HOME; a folder", "--json", "--no-report", bound="0", **settings)
    assert result.exit_code == 1
    (claim,) = json.loads(result.stdout)["claims"]
    assert claim["verdict"] == "refuted"
    replayed = lowprec(*shlex.split(claim["replay"])[1:], "--json")
    refuting = "backward.rowwise_lower" if algorithm == "lstsq" else "backward.rowwise"
    assert json.loads(replayed.stdout)["measures"][refuting] == claim["worst"]["value"]


def test_bad_input_exits_2_before_any_work():
    result = run(options='sign = "standrd"')
    assert result.exit_code == 2
    assert "s.toml: In [options]: Unknown sign 'standrd'. Did you mean 'standard'?" in result.stderr
    assert not Path("results").exists()


def test_a_dry_run_counts_and_writes_nothing():
    result = run("--dry-run", "--json", options='sign = ["standard", "naive", "positive"]')
    assert json.loads(result.stdout)["cases"] == 6
    assert not Path("results").exists()


def test_report_judges_again_and_plots_what_is_asked():
    run("--no-report", bound="0", options='pivoting = ["none", "row"]')
    assert "Did you mean 'pivoting'" in lowprec("report", "results/s", "--x", "pivot").stderr
    assert lowprec("report", "results/s", "--x", "pivoting").exit_code == 1
    assert Path("results/s/figures/figure-01-backward-rowwise-pivoting.pdf").exists()
    assert lowprec("report", "results").exit_code == 2


def test_shipped_studies_are_listed_copied_and_found_by_name():
    listed = json.loads(lowprec("run", "--list", "--json").stdout)["studies"]
    assert {"precision", "row-sorting", "lu-pivoting", "stochastic-rounding"} < listed.keys()
    assert "Did you mean 'accumulator'" in lowprec("run", "acumulator").stderr
    assert lowprec("run", "accumulator", "--copy").exit_code == 0
    assert Path("accumulator.toml").read_bytes() == shipped_studies()["accumulator"].read_bytes()
    Path("accumulator.toml").write_text("edited")
    assert lowprec("run", "accumulator", "--copy").exit_code == 2
    assert Path("accumulator.toml").read_text() == "edited"
