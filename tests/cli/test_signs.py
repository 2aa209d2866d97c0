"""The commands `search`, `signs` and `verify`."""

import json
import shlex
from contextlib import nullcontext
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.linalg

import lowprec as lp
from tests.cli import commands

SEARCH = "--shape 3x3 --budget 30 --seed 4"
A = lp.gallery("randn", m=6, n=6, seed=1)


def run(line, status=0):
    result = commands.run(line, status)
    if "--json" not in line:
        assert all(len(text) <= 80 for text in result.stdout.splitlines())
    return result


def run_json(line):
    return json.loads(run(f"{line} --json").stdout, parse_constant=pytest.fail)


def save(fmt="%.17g", **arrays):
    for name, X in arrays.items():
        np.savetxt(f"{name}.csv", X, fmt, ",")


@pytest.mark.parametrize(
    "flags",
    [
        "qr -p t=24 --pivoting complete --sign positive --form lapack --out 'my find.mtx'",
        "lu -p bf16 --rounding stochastic --pivoting none --simplify --out f.csv",
        "lstsq --sort-rows --fma --accumulate single --no-subnormals --out f.npz",
        "solve -p quad --scale rows --out f.mtx",
    ],
)
def test_the_printed_command_repeats_the_find(flags):
    found = run_json(f"search {flags} {SEARCH}")
    again = run_json(found["command"].removeprefix("lowprec "))
    assert again["measures"] == found["measures"]
    measure = "backward.rowwise_lower" if flags.startswith("lstsq") else "backward.rowwise"
    assert found["search"]["value"] == found["measures"][measure] > 0
    printed = run(f"search {flags} {SEARCH}").stdout.partition("again:\n")[2]
    assert shlex.split(printed.replace("\\\n", "")) == shlex.split(found["command"])


def test_the_command_has_the_librarys_defaults():
    found = lp.search("qr", (3, 3), budget=30, seed=4, simplify=True)
    printed = run(f"search qr {SEARCH} --simplify --latex").stdout
    assert printed.startswith(f"{found}\n\n{found.latex()}\n\n")
    library = " ".join(str(found.report).split()).replace("sort_rows=True", "--sort-rows")
    assert " ".join(printed.split()).endswith(
        library.replace("report.all_bounds()", "--all-bounds")
    )


def test_a_large_witness_is_not_passed_off_as_instability():
    witness = run(f"search lstsq {SEARCH} --maximize backward.witness").stdout
    assert "does not prove" in " ".join(witness.split())
    assert "does not prove" not in " ".join(run(f"search lstsq {SEARCH}").stdout.split())


def test_an_interrupted_search_saves_its_best(monkeypatch):
    def interrupt(done, total):
        if done == 20:
            raise KeyboardInterrupt

    monkeypatch.setattr("lowprec.cli.search.progress_bar", lambda _: nullcontext(interrupt))
    result = run("search qr --shape 3x2 --seed 1 --budget 80 --out f.mtx", 130)
    assert "20 evaluations" in result.stdout
    assert lp.read_matrix("f.mtx").shape == (3, 2)


def test_a_search_does_not_overwrite_its_start():
    save(a=A)
    assert "overwrite" in run("search qr --start a.csv --out ./a.csv", 2).stderr
    assert (lp.read_matrix("a.csv") == A).all()


def test_signs_prints_the_librarys_comparison_and_draws_it():
    flags = "signs sign-table -p double --pivoting none,sorted --sign standard,naive"
    expected = lp.compare_signs(
        lp.gallery("sign-table"), signs=["standard", "naive"], pivotings=["none", "sorted"]
    )
    lines = run(f"{flags} --plot s.png").stdout.splitlines()
    assert lines.pop(1).split() == ["matrix", "sign-table"]
    assert lines == str(expected).splitlines()
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    assert run_json(flags)["variants"] == expected.to_dict()["variants"]
    assert "Lemma" not in run(f"{flags} --stages 0").stdout


def test_signs_ranks_sequences():
    document = run_json("signs van-loan -p single --sequences --pivoting sorted --by orthogonality")
    expected = lp.rank_signs(
        lp.gallery("van-loan"), "single", "orthogonality", pivoting="column", sort_rows=True
    )
    assert document == expected.to_dict() | {"inputs": {"matrix": "van-loan"}}


def test_verify_sees_that_dgeqrfp_is_unstable():
    table = lp.gallery("sign-table")
    for routine, status in ((scipy.linalg.lapack.dgeqrf, 0), (scipy.linalg.lapack.dgeqrfp, 1)):
        packed, tau, *_ = routine(table)
        save(a=table, q=scipy.linalg.lapack.dorgqr(packed, tau)[0], r=np.triu(packed[:5]))
        assert "Left out" in run("verify qr a.csv q.csv r.csv -p double").stdout
        assert run("verify qr a.csv q.csv r.csv -p double --strict", status).stderr == ""


def test_verify_takes_permutations_in_every_convention():
    Q, R, order = scipy.linalg.qr(A, pivoting=True)
    save(a=A, q=Q, r=R, zero=order, one=order[None] + 1, matrix=np.eye(6)[:, order])
    expected = lp.analyze_qr(A, Q, R, col_perm=order).measures
    for name in ("zero", "one", "matrix"):
        line = f"verify qr a.csv q.csv r.csv -p double --col-perm {name}.csv"
        assert run_json(line)["measures"] == expected
    assert "far from A" in run("verify qr a.csv q.csv r.csv -p double").stderr

    P, L, U = scipy.linalg.lu(A)
    assert (P != P.T).any()
    scipy.io.savemat("f.mat", {"A": A, "L": L, "U": U, "P": P})
    line = "verify lu f.mat -p double --row-perm f.mat:P"
    assert run_json(f"{line} --invert-row-perm")["measures"]["backward.normwise"] < 1e-15
    assert "--invert-row-perm" in run(line).stderr


@pytest.mark.parametrize("saved", ["qr -p quad f.npz", "lu -p half f.mat"])
def test_verify_reads_what_lowprec_saves(saved):
    command, _, fmt, name = saved.split()
    ours = run_json(f"{command} randn:m=4,n=4 -p {fmt} --pivoting complete --save {name}")
    result = run(f"verify {command} {name} -p {fmt} --json")
    theirs = json.loads(result.stdout)["measures"]
    assert len(theirs) == 5
    assert theirs.items() <= ours["measures"].items()
    assert result.stderr == ""


def test_verify_notices_what_printing_did_to_the_factors():
    single = A.astype(np.float32)
    Q, R = scipy.linalg.qr(single)
    save("%.9g", a=single, q=Q, r=R)
    line = "verify qr a.csv q.csv r.csv -p single"
    assert "--round-factors" in run(line).stderr
    assert run_json(f"{line} --round-factors")["measures"] == lp.analyze_qr(single, Q, R).measures
    for digits in (5, 16):
        save(f"%.{digits}g", **dict(zip("qr", scipy.linalg.qr(A), strict=True)), a=A)
        assert f"at most {digits} significant" in run(line.replace("single", "double")).stderr


def test_verify_reads_quad_from_decimal_text():
    f = lp.qr(lp.gallery("wilkinson", n=3), "quad")
    for name, X in (("q", f.Q), ("r", f.R)):
        rows = (",".join(mpmath.nstr(x, 40) for x in row) for row in X)
        Path(f"{name}.csv").write_text("\n".join(rows))
    line = "verify qr wilkinson:n=3 q.csv r.csv -p quad"
    assert "--exact --round-factors" in run(line).stderr
    measures = run_json(f"{line} --exact --round-factors")["measures"]
    assert measures.items() <= lp.analyze(f).measures.items()
    assert "--round-factors" in run(f"{line} --exact", 2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("search qr", "--shape 5x3"),
        ("search lu --shape 3 --sort-rows", "Unknown lu option"),
        ("search qr --shape 5x3 --budget 999999999 --out missing/f.mtx", "no folder"),
        ("search qr --shape 5x3 --allow overflow,nan", "Unknown allowance 'nan'"),
        ("signs hilbert --by orthogonality", "needs --sequences"),
        ("signs hilbert --sequences --sign naive", "does not go with"),
        ("signs hilbert --sequences --pivoting row,none", "one pivoting"),
        ("signs hilbert --plot s.gif", "must end in"),
        ("signs sign-table", "overflows half"),
        ("verify qr [1] [1] [1]", "Missing option"),
        ("verify svd [1] [1] [1] -p half", "Unknown algorithm"),
        ("verify solve [1] [1] [1] -p half --row-perm [1]", "no permutations"),
        ("verify qr [1] [1] -p half", "the matrices A Q R"),
        ("verify qr missing.npz -p half", "no such file"),
        ("verify qr [1] [1] [1] -p half --measures growth.rowwise", "without the algorithm's"),
        ("verify lu [1] [1] [1] -p half --invert-row-perm", "needs a permutation"),
        ("verify lu [1;1] [1;1] [1] -p half --row-perm [2;2]", "ipiv"),
        ("verify lu [1] [1] [1e9] -p half --round-factors", "overflows half"),
    ],
)
def test_bad_input(line, message):
    assert message in run(line, 2).stderr
