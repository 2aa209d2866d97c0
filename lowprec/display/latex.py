"""A page as LaTeX, with amsmath and booktabs. Users' text is set as it was typed."""

import unicodedata
from collections.abc import Iterable

from lowprec.display.page import (
    Block,
    Cell,
    Code,
    Image,
    Matrix,
    Notes,
    Number,
    Page,
    Table,
    cell_text,
)

_FITS_A_PAGE = 40
_BMATRIX_COLUMNS = 10  # amsmath's limit
_COLUMNS = {"<": "l", ">": "r", "p": r"p{0.4\linewidth}"}
_GREEK = {
    character: (str.title if character.isupper() else str.lower)(
        unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
    )
    for character in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_SYMBOLS = {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∞": "infty", "√": "surd", "→": "to"}
_ESCAPES = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # \\ would take them as its own
    | {character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "'": r"\textquotesingle{}",
        "`": r"\textasciigrave{}",
        "-": "-{}",  # no ligatures
        ",": ",{}",
        "\u2212": "$-$",
    }
)
# What pdfLaTeX sets in any font encoding: these characters, and these accents on a letter.
_PLAIN = "ßæÆøØłŁœŒµ±°²³·§…“”—\u00d7\u0131\u2013\u2018\u2019"
_ACCENTS = {
    unicodedata.normalize("NFD", example)[1]: command
    for example, command in zip("àáâãāăżäåőšç", "`'^~=u.\"rHvc", strict=True)
}


def escape(text: str) -> str:
    """`text` for pdfLaTeX. A character that it cannot set is shown by its code point."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return escaped.replace(",{} ", ", ")


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isspace() or not character.isprintable():
        return " "
    if character.isascii() or character in _PLAIN:
        return character
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def as_latex(block: Block, depth: int = 0) -> str:
    """A page, or any part of one. A table on its own is a float, if it fits on a sheet."""
    match block:
        case Page(title, blocks, facts):
            heading = title and f"\\{'sub' * min(depth, 2)}section*{{{escape(title)}}}"
            head = Notes(
                [f"{label}: {text}" if label else text for label, text in facts.items() if text]
            )
            parts = [as_latex(part, depth + 1) for part in (head, *blocks) if part]
            return "\n\n".join(filter(None, [heading, *parts]))
        case Table():
            return _table(block, floats=not depth)
        case Matrix() if not (block.rows or block.columns):
            return f"\\[{matrix_source(block)}\\]\n{escape(block.caption)}"
        case Matrix():
            return _table(block.table(), floats=not depth)
        case Notes(lines):
            return "\n".join(f"\\noindent {escape(line)}\\par" for line in lines if line)
        case Code(introduction, text) if "\n" in text:
            rows = [escape(line).replace(" ", "~") for line in text.split("\n")]
            listing = "\n".join(f"\\noindent\\texttt{{\\mbox{{{row}}}}}\\par" for row in rows)
            return f"{escape(introduction)}\\par\n{listing}"
        case Code(introduction, text):
            return f"{escape(introduction)}\\par\n\\texttt{{{escape(text)}}}"
        case Image(_, caption, file):
            rows = ["% Needs \\usepackage{graphicx}.", "\\begin{figure}[htbp]", "\\centering"]
            rows += [f"\\includegraphics{{{file}}}", f"\\caption{{{escape(caption)}}}"]
            return "\n".join([*rows, "\\end{figure}"])
    return escape(block)


def matrix_source(matrix: Matrix) -> str:
    """`A = \\begin{bmatrix} ... \\end{bmatrix}`, for use in mathematics."""
    body = " \\\\\n  ".join(" & ".join(map(_mathematics, row)) for row in matrix.entries)
    begin, end = r"\begin{bmatrix}", r"\end{bmatrix}"
    if (count := len(matrix.entries[0])) > _BMATRIX_COLUMNS:
        begin, end = rf"\left[\begin{{array}}{{*{{{count}}}{{c}}}}", r"\end{array}\right]"
    return f"{escape(matrix.name)} = {begin}\n  {body}\n{end}"


def document_source(page: Page, inputs: Iterable[str] = (), landscape: bool = False) -> str:
    """A document that shows `page`, and then each file of `inputs` on a page of its own."""
    lines = [
        "\\documentclass{article}",
        "\\IfFileExists{lmodern.sty}{\\usepackage{lmodern}\\usepackage[T1]{fontenc}}{}",
        "\\usepackage{amsmath,booktabs,longtable}",
        f"\\usepackage[margin=15mm{',landscape' if landscape else ''}]{{geometry}}",
        "\\setlength{\\LTcapwidth}{\\linewidth}",
        "\\begin{document}",
        as_latex(page),
        *(f"\\input{{{name}}}\n\\clearpage" for name in inputs),
        "\\end{document}\n",
    ]
    return "\n".join(lines)


def _table(table: Table, floats: bool) -> str:
    grid, align = table.grid()
    columns = "".join(_COLUMNS[side] for side in align)
    body = [*(" & ".join(map(_cell, row)) + " \\\\" for row in grid), "\\bottomrule"]
    head = ["\\toprule", *([body.pop(0), "\\midrule"] if table.header else [])]
    caption = table.caption and f"\\caption{{{escape(table.caption)}}}"
    if floats and len(table.rows) <= _FITS_A_PAGE:
        lines = ["% Needs \\usepackage{booktabs}.", "\\begin{table}[htbp]", "\\centering\\small"]
        lines += ["\\setlength{\\belowcaptionskip}{4pt}", caption]
        lines += [f"\\begin{{tabular}}{{{columns}}}", *head, *body, "\\end{tabular}\n\\end{table}"]
    else:
        lines = ["% Needs \\usepackage{booktabs,longtable}.", "\\begingroup\\small"]
        lines += [f"\\begin{{longtable}}{{{columns}}}", caption and f"{caption} \\\\", *head]
        lines += ["\\endfirsthead", *head, "\\endhead", *body, "\\end{longtable}", "\\endgroup"]
    return "\n".join(filter(None, lines))


def _cell(cell: Cell) -> str:
    text = cell_text(cell)
    if isinstance(text, Number):
        return f"${_mathematics(text)}$"
    indent = "\\quad " if text.startswith(" ") else ""
    return "--" if text == "-" else indent + escape(text.lstrip())


def _mathematics(cell: Cell) -> str:
    text = cell_text(cell)
    if not isinstance(text, Number):
        return f"\\text{{{escape(text)}}}"
    return text.typeset(r"\cdot" if "^" in text else r"\times", "{}^{{{}}}", r"\infty")
