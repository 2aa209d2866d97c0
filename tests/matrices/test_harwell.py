import numpy as np
import pytest
import scipy.io
import scipy.sparse

from lowprec import LowprecError, read_matrix
from lowprec.matrices import load_matrix

VALUES = " 1.5000E+00-2.0000E+00\n 3.0000E-01\n"


def harwell(kind="RUA", form="(2E11.4)", values=VALUES, size="2 2 3", pointers="134", sides=""):
    return (
        f"Title\n 4 1 1 2\n{kind}  {size} 0\n(3I1) (3I1) {form}\n{sides}{pointers}\n122\n{values}"
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (harwell(), [[1.5, 0], [-2, 0.3]]),
        (harwell("rsa"), [[1.5, -2], [-2, 0.3]]),
        (harwell("PSA", "", ""), [[1, 1], [1, 1]]),
        (harwell("iua", "(3I2)", " 7-8 9\n"), [[7, 0], [-8, 9]]),
        (
            harwell("RZA", values=VALUES.replace("1.5", "0.0").replace("3.", "0.")),
            [[0, 2], [-2, 0]],
        ),
        (harwell(form="(1P,2D11.4)", values=VALUES.replace("E", "D")), [[1.5, 0], [-2, 0.3]]),
        (harwell(form="(2(1PE11.4))"), [[1.5, 0], [-2, 0.3]]),
        (harwell(values=VALUES.replace("E-01", "-101")), [[1.5, 0], [-2, 3e-101]]),
        (harwell(values=VALUES.replace("E+00", "E 00")), [[1.5, 0], [-2, 0.3]]),
        (harwell(form="(1P3F4.1)", values=" 1.5-2.0 3.0\n"), [[0.15, 0], [-0.2, 0.3]]),
    ],
)
def test_types_and_fortran_fields(read, text, expected):
    assert read(text) == (expected, "")


@pytest.mark.parametrize(
    ("form", "values", "expected"),
    [
        ("(2G13.4)", "    3.000        4.000    \n   0.1000E-04\n", [3, 4, 1e-5]),
        ("(2G13.4)", "    3.000       0.1000E-04\n    2.000\n", [3, 1e-5, 2]),
        ("(2E11.4)", " 0.1000E 010.20000E+01\n 0.3000E 01\n", [1, 2, 3]),
        ("(2E11.4)", "            0.2000E 01\n 0.3000E+01\n", [0, 2, 3]),
        ("(2E11.4)", " 0.1000E+01\n 0.3000E+01\n", [1, 0, 3]),
        ("(2E11.4)", " 0.1000E+01 0.2000E+01\n           \n", [1, 2, 0]),
        ("(1X,2E10.3)", "  0.100E+01-0.200E 01\n 0.3000E+01\n", [1, -2, 3]),
        ("(1P,F4.1,2X,0P,E8.1)", " 1.5       2.0\n 3.0\n", [0.15, 2, 0.3]),
        ("(2X,2(F4.1))", "  11.522.5\n33.5\n", [11.5, 22.5, 33.5]),
    ],
)
def test_fields_are_fixed_and_blanks_are_ignored(read, form, values, expected):
    ((a, _), (b, c)), said = read(harwell(form=form, values=values))
    assert [a, b, c] == expected
    assert ("blank" in said) == (0 in expected)


def test_a_right_hand_side(read):
    text = harwell(form="(2E11.4) (2F4.1)", values=VALUES + " 7.0 8.0\n", sides="F  1  0\n")
    assert read(text)[0] == [[1.5, 0], [-2, 0.3]]
    assert read(text, variable="b")[0] == [[7], [8]]


def test_what_scipy_writes(tmp_path):
    values, draws = np.random.default_rng(0).random((2, 30, 20))
    S = scipy.sparse.csc_array(values * (draws < 0.3))
    S.data = (S.data - 0.5) * 10.0 ** np.random.default_rng(0).integers(-200, 200, S.nnz)
    scipy.io.hb_write(tmp_path / "a.hb", S)
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.hb"), S.toarray())


def test_a_file_cut_anywhere_is_never_read_as_another_matrix(read):
    text = harwell()
    for end in range(text.index("(3I1)") + 1, len(text) - 1):
        with pytest.raises(LowprecError):
            read(text[:end])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (harwell("CUA"), "complex"),
        (harwell("RSE"), "finite elements"),
        (harwell(size="99999 99999 3"), "more than the limit"),
        (harwell(size="1 2 3"), r"\(2, 1\) is no place in a 1 x 2"),
        (harwell(pointers="143"), "column pointers"),
        (harwell(form="(999999999(9999E11.4))"), "not understood"),
        (harwell(form="(1X,2F4.1)", values="-11.522.5\n 33.5\n"), "do not fit"),
        (harwell(form="(2A11)"), "not understood"),
        (harwell(form="(3F4.1)", values="  15 2.0 3.0\n"), "no decimal point"),
        (harwell(values=VALUES + " 4.0000E+00\n"), "beyond"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(LowprecError, match=message):
        read(text)


def test_public_files(shared_data):
    files = shared_data / "files"
    expected = scipy.io.mmread(shared_data / "mtx/bcsstk01.mtx").toarray()
    np.testing.assert_array_equal(read_matrix(files / "bcsstk01.rsa"), expected)
    expected = scipy.io.hb_read(files / "west0479.rua").toarray()
    np.testing.assert_array_equal(read_matrix(files / "west0479.rua"), expected)
    afiro = read_matrix(files / "lp_afiro.rra")
    assert (afiro.shape, np.count_nonzero(afiro)) == ((27, 51), 102)
    b = load_matrix(files / "lp_afiro.rra", vector=True)
    assert b[b != 0].tolist() == [80, 80, 500, 44, 500, 310, 300]
