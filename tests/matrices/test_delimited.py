import bz2
import codecs
import gzip
import lzma
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lowprec import LowprecError

A = [[1.5, -2, 3], [4, 5000.25, -0.125]]
CLEAN = "1.5,-2,3\n4,5000.25,-0.125\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        "\n\n" + CLEAN + "\n\n",
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "\u00a0"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("-", "\u2013"),
        "  1.5   -2 \t3\n\t4 5000.25  -0.125  \n",
        "1,5;-2;3\n4;5000,25;-0,125\n",
        "1,5\t-2\t3\n4\t5000,25\t-0,125\n",
        "1,5 -2 3\n4 5000,25 -0,125\n",
        "1,5;-2;3\n4;5.000,25;-0,125\n",
        "1,5;-2;3\n4;5\u202f000,25;-0,125\n",
        "1.5;-2;3\n4;5'000.25;-0.125\n",
        '"1,5","-2","3"\n"4","5000,25","-0,125"\n',
        '1.5,-2,3\n4,"5,000.25",-0.125\n',
        "'1.5','-2','3'\n'4','5000.25','-0.125'\n",
        "0.15D+01 -2d0 +3.\n4E0 .500025D4 -1.25Q-1\n",
        "0x1.8p0 -0x2 0X3P+0\n0x1p2 0x1388.4 -0x.2\n",
        "\uff11\uff0e\uff15\uff0c-2,3\n4,5000.25,-0.125\n",
        "1.5 -2 3;\n4 5000.25 -0.125;\n",
        "[1.5 -2 3; 4 5000.25 -0.125]",
        "A = [1.5, -2, 3;\n     4, 5000.25, -0.125];\n",
        "A = [\n1.5 -2 ...\n 3\n4 5000.25 -0.125\n]\n",
        "[[ 1.5e+00 -2.\n   3.]\n [ 4. 5000.25 -0.125]]",
        "array([[1.5, -2, 3],\n       [4, 5000.25, -0.125]], dtype=float32)",
        "[\n  [\n    1.5,\n    -2,\n    3\n  ],\n  [4, 5000.25, -0.125]\n]\n",
        "{{1.5, -2, 3}, {4, 5000.25, -0.125}}",
        "[1.5, -2, 3]\n[4, 5000.25, -0.125]\n",
        "(1.5, -2, 3)\n(4, 5000.25, -0.125)\n",
    ],
)
def test_spellings_read_like_the_clean_file_and_in_silence(read, text):
    assert read(text) == (A, "")


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"],
)
def test_encodings(read, encoding):
    matrix, said = read(("Größe,été,µ\n" + CLEAN).encode(encoding))
    assert matrix == A
    assert "skipped line 1" in said


def test_other_code_pages_and_marks(read):
    assert read(("表,あ,ソ\n" + CLEAN).encode("cp932"))[0] == A
    assert read(("один,два,три\n" + CLEAN).encode("cp1251"))[0] == A
    assert read(CLEAN.replace("-", "\u2013").encode("cp1252"))[0] == A
    assert read(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"))[0] == A


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content(read, module):
    assert read(module.compress(CLEAN.encode("utf-16"))) == (A, "")


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("a,b,c\n" + CLEAN, "skipped line 1 (heading 'a,b,c')"),
        ("Table 1,,\n\nx1,x2,x3\n" + CLEAN, "skipped lines 1, 3"),
        ("Results, run 7\n" + CLEAN, "skipped line 1"),
        ("3x3 test matrix, 2024\n" + CLEAN, "skipped line 1"),
        ("Test matrix 3\n" + CLEAN.replace(",", " "), "skipped line 1"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "skipped line 1"),
        ('"first\nname",b,c\n' + CLEAN, "skipped lines 1, 2"),
        ("# made today\n1.5,-2,3\n% 9,9,9\n4,5000.25,-0.125\n", "lines 1, 3 (comment"),
        ("1.5,-2,3 # first\n4,5000.25,-0.125\n", "'# first' on line 1"),
        ("1.5,-2,3\n\n,,\n4,5000.25,-0.125\n", "(empty)"),
        ("1.5,-2,3,\n4,5000.25,-0.125,\n", "empty cells that end rows"),
        (CLEAN + "Source: a laboratory\n", "skipped line 3 (closing text"),
        ("r1,1.5,-2,3\nr2,4,5000.25,-0.125\n", "skipped column 1 (row labels, from 'r1')"),
        ("row 1\t1.5\t-2\t3\nrow 2\t4\t5000.25\t-0.125\n", "column 1"),
        ("day,a,b,c\n2024-01-31,1.5,-2,3\n2024-02-01,4,5000.25,-0.125\n", "column 1"),
        ('"Li, A",x,1.5,-2,3\n"Wu, B",y,4,5000.25,-0.125\n', "columns 1 to 2"),
        (",0,1,2\n0,1.5,-2,3\n1,4,5000.25,-0.125\n", "column 1"),
        (",0,1,2\nu,1.5,-2,3\nv,4,5000.25,-0.125\n", "skipped line 1"),
        (",a,b,c\n7,1.5,-2,3\n3,4,5000.25,-0.125\n", "column 1"),
        ("id,a,b,c\n1,1.5,-2,3\n2,4,5000.25,-0.125\n", "column 1"),
        ("#,a,b,c\n1,1.5,-2,3\n2,4,5000.25,-0.125\n", "column 1"),
        ('"","V1","V2","V3"\n"1",1.5,-2,3\n"2",4,5000.25,-0.125\n', "column 1"),
        ('"V1" "V2" "V3"\n"1" 1.5 -2 3\n"2" 4 5000.25 -0.125\n', "column 1"),
        ("     a   b  c\n0  1.5  -2  3\n1  4 5000.25 -0.125\n", "column 1"),
        ("     [,1] [,2] [,3]\n[1,] 1.5 -2 3\n[2,] 4 5000.25 -0.125\n", "column 1"),
        (
            "| a | b | c |\n|---|---|---|\n| 1.5 | -2 | 3 |\n| 4 | 5000.25 | -0.125 |\n",
            "lines 1, 2",
        ),
        ("A =\n\n[1.5 -2 3\n4 5000.25 -0.125]\n", "skipped line 1"),
    ],
)
def test_what_is_skipped_is_said(read, text, remark):
    matrix, said = read(text)
    assert matrix == A
    assert remark in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("# nothing\n\n", "it is empty"),
        ("a,b\n", "line 1: 'a,b' is not a row of numbers"),
        ("1,2,3\n4,,6\n", "line 2: column 2 is empty"),
        ("1,2,3\n4,5,\n", "line 2: column 3 is empty"),
        ("1,2,\n4,5,6\n", "line 1: column 3 is empty"),
        (",2,3\n4,5,6\n", "line 1: column 1 is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1: column 2 is empty"),
        ('b\n1\n""\n3\n', "line 3: column 1 is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "line 1: the header names 3 columns"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: the header names 2 columns"),
        ("1,2,3\n4,5\n6,7,8\n", "line 2: the matrix is ragged"),
        ("2 3\n1 2 3\n4 5 6\n", "line 1: the matrix is ragged"),
        ("1,2\n3\n4,5\n", "line 2: the matrix is ragged"),
        ("a 1 2\nb 1 2 3\nc 4 5 6\n", "line 1: the matrix is ragged"),
        ("1,2\n3,nan\n", "line 2: column 2 holds 'nan', which is not finite"),
        ("nan,inf\n1,2\n", "line 1: column 1 holds 'nan'"),
        ("NA,NA\n1,2\n", "line 1: column 1 holds 'NA'"),
        ("NA,1\nNA,2\n", "line 1: column 1 holds 'NA'"),
        ("1,2\n#N/A,3\n", "line 2: column 1 holds '#N/A'"),
        ("1,2\n3,4+5i\n", "line 2: column 2 holds '4\\+5i', which is complex"),
        (" (1.0e+00+2.0e+00j)  (3.0e+00+0.0e+00j)\n", "line 1: .* complex"),
        ("l.5,2,3\n4,5,6\n", "line 1: column 1 holds 'l.5'"),
        ("1,2,x\n4,5,6\n", "line 1: column 3 holds 'x'"),
        ("1O\n2\n3\n", "line 1: column 1 holds '1O'"),
        ("b\nabout 1.5\n2\n3\n", "line 2"),
        ("1,2\n3,4\nx,y\n", "line 3: column 1 holds 'x'"),
        ("1,2\n3,1_0\n", "line 2: column 2 holds '1_0'"),
        ("1,2\n3,10\u00b2\n", "line 2: column 2"),
        ("1,2\n3,5 %\n", "line 2: column 2"),
        ("1,2\n3,1/2\n", "line 2: column 2"),
        ("(1)\n2\n", "line 1: column 1 holds '\\(1\\)'"),
        ("1 2\nsecond part here\n3 4\n", "line 2: .* between rows"),
        ("a,1\nb,2\n3,4\n", "line 3: column 1 holds '3' here"),
        ("a,1,2\nb,3,4\nTotal,4,6\n", "line 3: the row 'Total' may summarize"),
        ("1,5;2\n3;4.5\n", "line 2: .* different decimal marks"),
        ("1,234;2\n3;4\n", "line 1: '1,234' is ambiguous"),
        ("1;2\n3;1.234\n", "line 2: '1.234' is ambiguous"),
        ("1,5;2\n3;1.234\n", "line 2: '1.234' is ambiguous"),
        ("100 200;300 400\n", "line 1: '100 200' is ambiguous"),
        ("100\u00a0200\n300\u00a0400\n", "line 1: .* one number or several"),
        ("b\n1,5\n2,25\n", "line 2: .* a comma may part two cells"),
        ("1,000,2\n3,500,4\n", "line 1: .* a comma may part two cells"),
        ("0,1,2\n0.5,1.5,2.5\n", "line 1: .* may be a header or a row"),
        ("id,a\n17,1\n4,2\n", "line 1: .* may be an index or data"),
        ("My matrix\n1 2 3\n2 5 6\n3 0 0\n", "line 1: .* may be an index or data"),
        ("1 1e999\n", "line 1: column 2 .* outside binary64's range"),
        ("1 2\n3 1e-999\n", "line 2: column 2 .* outside binary64's range"),
        ("1 0x1p999999999\n", "no format holds"),
        ("   1.0e+03 *\n\n 1.5 2.5\n 3.5 4.5\n", "line 1"),
        ("[[1 2 ... 8 9]\n [1 2 ... 8 9]]", "left out in printing"),
        ("[1 2; 3 4]'", "outside the brackets"),
        ("A = [1 2; 3 4]\nB = [5 6]\n", "line 2: 'B' stands outside"),
        ("[1 2; 3 4]\n[5 6; 7 8]\n", "line 2: .* do not make one matrix"),
        ("[[[1, 2]], [[3, 4]]]", "do not make one matrix"),
        ("[[1, 2], [3, 4]", "closing \\] is missing"),
        ("[1,5 2,5; 3,5 4,5]", "both commas and spaces"),
        ("[1,,2]", "an entry is empty"),
        ("[[1, 2], []]", "brackets is empty"),
        ("[[null, 2], [3, 4]]", "column 1 holds 'null'"),
        ("# type: matrix\n1 2\n# type: matrix\n3 4\n", "line 3: this Octave"),
    ],
)
def test_faults_and_ambiguities_are_refused_with_their_line(read, text, message):
    with pytest.raises(LowprecError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,234;2\n", {"decimal": "comma"}, [[1.234, 2]]),
        ("1,234;2\n", {"decimal": "point"}, [[1234, 2]]),
        ("1.234;2\n", {"decimal": ","}, [[1234, 2]]),
        ("b\n1,5\n2,25\n", {"decimal": "comma"}, [[1.5], [2.25]]),
        ("b\n1,5\n2,25\n", {"delimiter": "comma"}, [[1, 5], [2, 25]]),
        ("1\t\t3\n4\t5\n", {"delimiter": "space"}, [[1, 3], [4, 5]]),
        ("0,1\n0.5,1.5\n", {"skip_rows": 1}, [[0.5, 1.5]]),
        ("0,1\n0.5,1.5\n", {"skip_rows": 0}, [[0, 1], [0.5, 1.5]]),
        ("id,a\n17,1\n4,2\n", {"skip_columns": 1}, [[1], [2]]),
        ("id,a\n17,1\n4,2\n", {"skip_columns": 0}, [[17, 1], [4, 2]]),
        ("1a,1\n2b,2\n", {"skip_columns": 1}, [[1], [2]]),
        ("a,1\nTotal,1\n", {"skip_columns": 1}, [[1], [1]]),
        ("[1,5 2,5]", {"decimal": "comma"}, [[1.5, 2.5]]),
        ("0.1 2 1e-999\n", {"exact": True}, [[Fraction(1, 10), 2, Fraction(1, 10**999)]]),
    ],
)
def test_options_settle_what_is_ambiguous(read, text, options, expected):
    assert read(text, **options)[0] == expected


def test_a_counting_column_is_data_unless_the_header_says_otherwise(read):
    assert read("t,y\n1,5\n2,6\n")[0] == [[1, 5], [2, 6]]
    matrix, said = read("1,5\n2,6\n3,7\n4,8\n")
    assert matrix == [[1, 5], [2, 6], [3, 7], [4, 8]]
    assert "kept column 1" in said


def test_digits_that_binary64_drops_are_mentioned(read):
    matrix, said = read("3.14159265358979323846264338327950288\n")
    assert matrix == [[np.pi]]
    assert "--exact" in said


def test_a_fault_far_below_the_sampled_lines_is_found(read):
    with pytest.raises(LowprecError, match="line 1001: column 2 is empty"):
        read("1,2,3\n" * 1000 + "1,,3\n")
    assert read("1;2\n" * 1000 + "1,5;2\n")[0][-1] == [1.5, 2]


def test_size_limit(read):
    assert len(read("1 2\n" * 50, max_entries=100)[0]) == 50
    for text in ("1 2\n" * 51, gzip.compress(b"1 2\n" * 10**6), "[" + "1 2;" * 51 + "]"):
        with pytest.raises(LowprecError, match="limit of 100 entries"):
            read(text, max_entries=100)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_what_pandas_writes(read, index, style):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(np.random.default_rng(0).standard_normal((5, 3)), columns=list("abc"))
    assert read(frame.to_csv(index=index, **style))[0] == frame.to_numpy().tolist()


reuses_the_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@reuses_the_file
@given(
    rows=st.lists(
        st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
        min_size=1,
        max_size=4,
    ),
    delimiter=st.sampled_from([",", " ", "\t", ", "]),
    spell=st.sampled_from([repr, float.hex, "{:.18e}".format]),
)
def test_every_float_reads_back_to_the_bit(read, rows, delimiter, spell):
    matrix, _ = read("\n".join(delimiter.join(map(spell, row)) for row in rows))
    assert np.array(matrix).tobytes() == np.array(rows).tobytes()


@settings(reuses_the_file, max_examples=400)
@given(st.lists(st.sampled_from([*'12,;.\t "[]-e#x|', "\n", "\n", "0", "1.5"]), max_size=25))
def test_any_text_gives_a_matrix_or_a_reason(read, pieces):
    try:
        matrix, _ = read("".join(pieces))
    except LowprecError as error:
        assert error.__cause__ is None  # not an accident, caught as a damaged file
    else:
        assert np.isfinite(matrix).all()


@pytest.mark.parametrize(
    "text",
    [
        "A =\n\n   1.0e+03 *\n\n    1.0000    2.0000\n    3.0000    4.0000\n",
        " Columns 1 and 2:\n\n 1 2\n 3 4\n\n Columns 3 and 4:\n\n 5 6\n 7 8\n",
    ],
)
def test_matlabs_display_is_not_taken_for_a_heading(read, text):
    with pytest.raises(LowprecError, match="scales, splits and rounds"):
        read(text)


@pytest.mark.parametrize(
    "error",
    [
        "#N/D",
        "#N/B",
        "#I/T",
        "#N.A.",
        "#\u041d/\u0414",
        "#SAKNAS!",
        "#¡DIV/0!",
        "#VÆRDI!",
        "#ÜBERLAUF!",
    ],
)
@pytest.mark.parametrize(
    "rows", ["1;2\n{};3\n4;5", '1,2\n4,5\n"{}",3', "{} 3\n1 2\n4 5", "1\n{}\n2"]
)
def test_a_spreadsheets_error_in_any_language_is_no_comment(read, error, rows):
    line = rows[: rows.index("{")].count("\n") + 1
    with pytest.raises(LowprecError, match=f"line {line}: "):
        read(rows.format(error))


def test_an_error_after_the_numbers_of_a_row_is_no_comment_either(read):
    with pytest.raises(LowprecError, match="line 1: "):
        read("1 2 #N/D\n3 4 #N/D\n")
    assert read("#NOTE: two rows\n#A/B test\n1 2 #first\n3 4\n#END\n")[0] == [[1, 2], [3, 4]]
