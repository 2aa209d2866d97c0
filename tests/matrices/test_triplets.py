import numpy as np
import pytest
import scipy.io
import scipy.sparse
from typer.testing import CliRunner

from lowprec import LowprecError, LowprecWarning, read_matrix
from lowprec.cli import app
from lowprec.matrices import GALLERY, gallery, load_matrix, write_matrix
from lowprec.studies.reading.study import load_study

A = [[1.5, 0, 2], [0, -3, 0], [4, 0.25, 5]]
FROM_1 = "1 1 1.5\n3 1 4\n2 2 -3\n3 2 0.25\n1 3 2\n3 3 5\n"
FROM_0 = "0 0 1.5\n2 0 4\n1 1 -3\n2 1 0.25\n0 2 2\n2 2 5\n"
LOWER = "1 1 2.5\n2 1 -1\n2 2 3\n"
SYMMETRIC = [[2.5, -1], [-1, 3]]


@pytest.mark.parametrize(
    "text", [FROM_1, FROM_0, "3 3 6\n" + FROM_1, "row,col,value\n" + FROM_0.replace(" ", ",")]
)
def test_bare_triplets_are_a_table_with_a_warning_until_the_layout_is_given(read, text):
    table, said = read(text)
    assert f"read it as a {len(table)} x 3 matrix" in said
    assert "of a 3 x 3 one" in said
    assert "layout='triplets' (--layout triplets) or layout='table'" in said
    assert read(text, layout="triplets")[0] == A
    assert read(text, layout="table")[0] == table
    assert "triplets" not in read(text, layout="table")[1]


def test_triplets_as_numpy_and_matlab_save_them(read, tmp_path):
    values, draws = np.random.default_rng(1).random((2, 30, 20))
    S = scipy.sparse.coo_array(values * (draws < 0.1)) + scipy.sparse.eye_array(30, 20, k=-10)
    S = S.tocoo()
    np.savetxt(path := tmp_path / "s.dat", np.column_stack([S.row + 1, S.col + 1, S.data]))
    assert "30 x 20" in read(path.read_bytes())[1]
    assert read(path.read_bytes(), layout="triplets") == (S.toarray().tolist(), "")


@pytest.mark.filterwarnings("error")
def test_ordinary_matrices_of_three_columns_are_not_doubted(read, tmp_path):
    matrices = [gallery(name) for name in ("powell-reid", "van-loan")]
    matrices += [gallery(name, n=3) for name, entry in GALLERY.items() if "n" in entry.defaults]
    matrices += [
        np.arange(1, 13).reshape(4, 3),
        [[1, k, k * k / 4] for k in range(9)],
        np.eye(5, 3),
    ]
    for matrix in matrices:
        write_matrix(tmp_path / "a.csv", matrix)
        read_matrix(tmp_path / "a.csv")


@pytest.mark.parametrize("text", ["3\n0.5\n1\n2\n", "2 2\n0.5 1\n2 3\n"])
def test_a_first_row_that_may_be_the_size_is_pointed_out(read, text):
    assert "may give the size" in read(text)[1]


@pytest.mark.parametrize(
    ("text", "name", "layout", "expected"),
    [
        ("% title\n3 3 6\n" + FROM_1, "a.tri", None, A),
        ("3 3 6 0\n" + FROM_0, "a", None, A),
        ("2 2 3 -1\n" + LOWER, "a", None, SYMMETRIC),
        ("2 2 3 1\n1 1 2.5\n1 2 -1\n2 2 3\n", "a.tri", None, SYMMETRIC),
        ("2 2 3 0\n" + LOWER, "a.tri", None, [[2.5, 0], [-1, 3]]),
        ("2 2 3\n" + LOWER, "a.tri", "triplets", [[2.5, 0], [-1, 3]]),
        (LOWER, "a", "symmetric", SYMMETRIC),
        ("2 3 2\n1 2\n2 1\n", "a.tri", None, [[0, 1, 0], [1, 0, 0]]),
        ("1 1 2\n1 2 3\n2 1 4\n", "a", "triplets", [[2, 3], [4, 0]]),
        ("1 1 2.5\n1 1 1\n2 2 0\n", "a", "triplets", [[3.5, 0], [0, 0]]),
        ("row;col;x\n1;2;0,5\n2;1;7\n", "a.csv", "triplets", [[0, 0.5], [7, 0]]),
        ("value,col,row\n5,2,1\n7,1,2\n", "a.csv", "triplets", [[0, 5], [7, 0]]),
        ("3 3 6\n" + FROM_1, "no-banner.mtx", "triplets", A),
    ],
)
def test_size_lines_and_triangles(read, text, name, layout, expected):
    assert read(text, name, layout=layout)[0] == expected


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("2 2 3\n" + LOWER, None, "may be symmetric"),
        ("3 3 7\n" + FROM_1, None, "line 1: the size calls for 7 entries, but 6 follow"),
        ("3 3 6 -1\n" + FROM_1, None, "entries of the other"),
        ("2 2 6 0\n" + FROM_1, None, r"\(3, 1\) is no place in a 2 x 2"),
        ("1.5 1 1\n1 2 3\n", "triplets", r"\(1.5, 1\) is no place"),
        (FROM_1, "symmetric", "given twice"),
        ("1 2 3 4\n5 6 7 8\n", "triplets", "three columns"),
        ("1 1 1.5\n900000 900000 1\n", "triplets", "more than the limit"),
        (FROM_1, "coordinates", "Unknown layout"),
    ],
)
def test_faults(read, text, layout, message):
    with pytest.raises(LowprecError, match=message):
        read(text, "a.tri", layout=layout)


def test_commands_and_studies_take_the_layout(tmp_path):
    (path := tmp_path / "a.txt").write_text(FROM_1)
    assert (
        CliRunner()
        .invoke(app, ["solve", str(path), "--rhs", "[1; 2; 3]", "--layout", "triplets"])
        .exit_code
        == 0
    )
    study = load_study({"algorithm": "lu", "matrix": {"file": str(path), "layout": "triplets"}})
    assert study.source.draw(study.source.grid[0], 0, 0).A.tolist() == A


def test_public_files(shared_data):
    with pytest.warns(LowprecWarning, match="10 x 3 .* 4 x 4"):
        read_matrix(shared_data / "files/t1")
    assert load_matrix(f"{shared_data / 'files/t1'}:layout=triplets")[3].tolist() == [
        3.5,
        0.4,
        0,
        1,
    ]
    expected = scipy.io.mmread(shared_data / "mtx/bcsstk01.mtx").toarray()
    np.testing.assert_array_equal(read_matrix(shared_data / "files/bcsstk01.tri"), expected)
