import dataclasses
import json
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from mpmath import mpmathify
from mpmath.libmp import to_rational

import lowprec as lp
from lowprec.core.task import Task
from tests.cli.commands import run

RANDN = "randn:m=6,n=4,seed=1"
A = lp.gallery("randn", m=6, n=4, seed=1)


def run_json(line):
    return json.loads(run(f"{line} --json").stdout, parse_constant=pytest.fail)


def test_the_report_is_the_librarys_in_half():
    lines = run(f"qr {RANDN}").stdout.splitlines()
    lines.remove(f"matrix      {RANDN}")
    library = str(lp.analyze(lp.qr(A, "half"))).replace("report.all_bounds()", "--all-bounds")
    assert lines[:-3] == library.splitlines()[: len(lines) - 3]
    assert " ".join(lines).split() == library.split()


@pytest.mark.parametrize(("command", "name"), [("qr", "ash219"), ("lu", "west0067")])
def test_real_matrices_fit_80_columns(shared_data, command, name):
    text = run(f"{command} {shlex.quote(str(shared_data))}/mtx/{name}.mtx -p half").stdout
    assert max(map(len, text.splitlines())) <= 80
    assert "No proved bound is violated" in " ".join(text.split())


@pytest.mark.parametrize(
    ("flags", "arithmetic", "options"),
    [
        ("-p bf16 --rounding up --fma", {"format": "bf16", "rounding": "up", "fma": True}, {}),
        ("--rounding 5 --seed 3", {"rounding": "stochastic", "seed": 3}, {}),
        ("--accumulate single --threads 2", {"accumulate": "single", "threads": 2}, {}),
        ("--summation blocked --block 2", {"summation": "blocked", "block": 2}, {}),
        ("--backend mpmath --saturate", {"backend": "mpmath", "saturate": True}, {}),
        ("--flip 0.1 --seed 1", {"flip": 0.1, "seed": 1}, {}),
        ("--no-subnormals", {"format": "t=11,emax=15,subnormals=false"}, {}),
        ("--pivoting complete --sort-rows", {}, {"pivoting": "complete", "sort_rows": True}),
        ("--sign naive --form lapack", {}, {"sign": "naive", "form": "lapack"}),
        (
            "--nonnegative-diagonal --scale columns",
            {},
            {"nonnegative_diagonal": 1, "scale": "columns"},
        ),
    ],
)
def test_options_reach_the_algorithm(flags, arithmetic, options):
    run(f"qr {RANDN} {flags} --measures none --save f.npz")
    f = lp.qr(A, lp.Arithmetic(**arithmetic), **options)
    with np.load("f.npz") as saved:
        assert json.loads(saved["settings"].item())["arithmetic"] == f.arithmetic.to_dict()
        assert saved["R"].tolist() == f.R.tolist()
        assert saved["Q"].tolist() == f.Q.tolist()


def test_measures_can_be_chosen():
    document = run_json(
        f"lu {RANDN} --pivoting rook --measures growth,forward.L --measures forward.U"
    )
    expected = lp.analyze(lp.lu(A, "half", "rook"), ["growth", "forward.L", "forward.U"])
    assert document["measures"] == expected.measures


@pytest.mark.parametrize("command", ["solve", "lstsq"])
def test_without_rhs_the_solution_is_ones_and_the_command_says_so(command):
    result = run(f"{command} '[4 1; 2 3]'")
    assert "b = A times a vector of ones" in result.stderr
    assert "A times a vector of ones" in result.stdout
    assert run_json(f"{command} '[4 1; 2 3]' -p double")["x"] == pytest.approx([1, 1], abs=1e-14)


def test_the_default_rhs_is_not_rounded_to_binary64_for_a_wider_format():
    run("solve '[1 0x1p-80; 0 1]' -p quad --save s.npz")
    assert lp.read_matrix("s.npz", variable="b")[0, 0] == 1 + Fraction(1, 2**80)


def test_weights_and_constraints():
    b, w = np.arange(6.0), np.arange(1.0, 7)
    np.savez("problem.npz", A=A, b=b)
    np.savetxt("w.txt", w)
    document = run_json(
        "lstsq problem.npz --rhs problem.npz --weights w.txt -p single --mu 1e4 "
        "--constraints '[1; 1; 1; 1]' '[2]'"
    )
    expected = lp.lstsq(A, b, "single", weights=w, constraints=([1, 1, 1, 1], [2]), mu=1e4)
    assert document["x"] == expected.x.tolist()
    assert sum(document["x"]) == pytest.approx(2, abs=1e-5)


def test_a_nist_set_is_its_own_right_hand_side(shared_data):
    path = shared_data / "nist" / "Longley.dat"
    quoted = shlex.quote(str(path))
    x = run_json(f"lstsq {quoted} --rhs {quoted} -p double")["x"]
    assert x == pytest.approx(lp.read_matrix(path, variable="certified")[:, 0], rel=1e-9)


@pytest.mark.parametrize("name", ["mtx/bcsstk01.mtx", "nist/Longley.dat"])
def test_real_data_that_overflows_half_is_offered_remedies_that_work(shared_data, name):
    command = f"qr {shlex.quote(str(shared_data / name))} --measures residual.normwise"
    message = run(command, 2).stderr
    for remedy, flags in [("t=11", "-p t=11"), ("--scale uniform", "--scale uniform")]:
        assert remedy in message
        assert run_json(f"{command} {flags}")["measures"]["residual.normwise"] < 0.01


@pytest.mark.parametrize("flags", ["", "--flip 0.05", "--scale uniform"])
@pytest.mark.parametrize(
    ("command", "factor"),
    [("qr", "R"), ("lu", "U"), ("lstsq --weights '[.1 .2 .3 .7 1 3]' --sort-rows", "R")],
)
def test_steps_are_those_of_the_run_even_with_a_drawn_seed(command, factor, flags):
    options = f"--rounding stochastic {flags} --steps --save f.npz --measures none"
    steps = run_json(f"{command} {RANDN} {options}")["steps"]
    assert [step["k"] for step in steps] == [0, 1, 2, 3]
    assert steps[-1]["matrix"][:4] == lp.read_matrix("f.npz", variable=factor).tolist()


def test_steps_show_what_led_to_a_breakdown():
    result = run("lu '[1 1 1; 1 1 2; 1 2 1]' --pivoting none --steps", 2)
    assert "Stage 1 of 3" in result.stdout
    assert "zero pivot at stage 2" in result.stderr


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("fmt", ["half", "quad", "t=200"])
def test_save_loses_nothing(suffix, fmt):
    run(f"lu {RANDN} -p {fmt} --pivoting complete --save f.{suffix} --measures none")
    f = lp.lu(A, fmt, "complete")
    for name in ("A", "L", "U", "row_perm", "col_perm"):
        saved = lp.read_matrix(f"f.{suffix}", variable=name).ravel().tolist()
        exact = [
            Fraction(*map(int, to_rational(mpmathify(x)._mpf_)))
            for x in getattr(f, name).ravel().tolist()
        ]
        assert saved == exact
    if fmt != "half":
        nearest = lp.read_matrix(f"f.{suffix}", variable="U_binary64")
        assert nearest.tolist() == f.U.astype(float).tolist()


def test_matlab_gets_permutations_that_count_from_one():
    run("lu '[0 1 0; 0 0 1; 1 0 0]' --save f.mat")
    assert scipy.io.loadmat("f.mat")["p"].ravel().tolist() == [3, 1, 2]


def test_plot():
    assert "Wrote r.png" in run(f"qr {RANDN} --plot r.png").stderr
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_overflow_inside_is_a_warning_and_the_json_stays_strict():
    line = "lu '[1 60000; -1 60000]' --steps"
    assert run(line).stderr.count("Warning: LU overflowed half") == 1
    assert run_json(line)["steps"][-1]["pivot"] is None


def test_what_was_skipped_goes_to_standard_error():
    Path("a.csv").write_text("x;y\n1,5;2\n3;4\n")
    result = run("qr a.csv --json")
    assert "a.csv: skipped line 1" in result.stderr
    assert json.loads(result.stdout)["inputs"] == {"matrix": "a.csv"}


def test_a_violated_bound_exits_1(monkeypatch):
    def corrupted(*arguments, **keywords):
        f = lu(*arguments, **keywords)
        return dataclasses.replace(f, U=f.U * 1.25)

    lu = Task.run
    monkeypatch.setattr(Task, "run", corrupted)
    assert "VIOLATED" in run("lu '[4 1; 2 3]'", 1).stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("qr '[1 nan; 2 3]'", "column 2 holds 'nan'"),
        ("qr '[1 2i]'", "complex"),
        ("qr '[]'", "empty"),
        ("lu '[1 2; 3]'", "ragged"),
        ("qr hilbert -p hlaf", "Did you mean 'half'"),
        ("qr hilbert --rounding nerest", "Did you mean 'nearest'"),
        ("lu hilbert --pivoting column", "Unknown pivoting"),
        ("qr hilbert --scale rows", "would scale the rows"),
        ("qr hilbert --pivot row", "No such option"),
        ("qr hilbert --seed x", "--seed"),
        ("qr '[1e5 1]'", "overflows half"),
        ("qr missing.mtx", "no such file"),
        ("qr", "MATRIX"),
        ("qr hilbert --measures growth", "Did you mean 'growth.rowwise'"),
        ("qr hilbert --max-entries 35", "limit of 35"),
        ("qr hilbert --skip-rows 1", "does not apply"),
        ("lu '[0 1; 1 0]' --pivoting none", "stage 1"),
        ("solve '[1 2 3; 4 5 6]'", "square"),
        ("solve '[1 2; 2 4]'", "singular"),
        ("solve hilbert --rhs '[1 2]'", "6 rows"),
        ("lstsq '[1 2 3]'", "fewer rows"),
        ("lstsq hilbert --mu 3", "--constraints"),
        # The input is bad too: these must be noticed first.
        ("qr missing.mtx --save f.csv", "must end in .npz or .mat"),
        ("qr missing.mtx --save absent/f.npz", "no folder"),
        ("qr missing.mtx --plot f.doc", "must end in .png, .pdf or .svg"),
    ],
)
def test_bad_input_exits_2_with_its_cause(line, message):
    result = run(line, 2)
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert not result.stdout


def test_the_limit_of_the_analysis_is_met_before_factoring(monkeypatch):
    monkeypatch.setattr("lowprec.analysis.driver.MAX_ANALYZED", 20)
    assert "limit of 20" in run(f"lu {RANDN} --save f.npz", 2).stderr
    assert not Path("f.npz").exists()
    assert list(run_json(f"lu {RANDN} --measures growth")["measures"]) == ["growth"]
    assert run_json(f"lu {RANDN} --max-entries 24")["checks"]


def test_an_input_is_never_overwritten():
    np.savez("a.npz", A=A)
    before = Path("a.npz").read_bytes()
    for matrix in ("a.npz", "./a.npz:A"):
        assert "overwrite the input" in run(f"qr {matrix} --save a.npz", 2).stderr
    assert Path("a.npz").read_bytes() == before


def test_an_ambiguous_rhs_is_told_where_its_settings_go():
    Path("b.csv").write_text("b\n1,5\n2,5\n")
    assert "b.csv:decimal=comma" in run("solve '[1 0; 0 1]' --rhs b.csv", 2).stderr
    assert run_json("solve '[1 0; 0 1]' --rhs b.csv:decimal=comma")["x"] == [1.5, 2.5]


@pytest.mark.parametrize("command", ["solve", "lstsq"])
def test_several_right_hand_sides(command):
    text = run(f"{command} '[2 0; 0 4]' --rhs '[2 6; 8 4]' --save s.npz --plot s.png").stdout
    assert "x, 1 of 2   1, 2\nx, 2 of 2   3, 1" in text
    assert np.load("s.npz")["x"].tolist() == [[1, 3], [2, 1]]


@pytest.mark.parametrize(
    ("arguments", "given"),
    [
        ("", True),
        ("--no-running-bounds", False),
        ("-p quad", False),
        ("-p quad --running-bounds", True),
    ],
)
def test_running_bounds_can_be_asked_for_or_left_out(arguments, given):
    checks = run_json(f"lu {RANDN} {arguments}")["checks"]
    assert any(check["source"] == "running" for check in checks) == given
