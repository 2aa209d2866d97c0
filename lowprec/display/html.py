"""A page as HTML, with no scripts and nothing to fetch."""

import base64
from collections.abc import Sequence
from html import escape

from lowprec.display.page import (
    Block,
    Cell,
    Code,
    Image,
    Marked,
    Matrix,
    Notes,
    Number,
    Page,
    Table,
    cell_text,
)

# Styles are inline, since a notebook that is not trusted loses its style sheets.
_COLOURS = {"good": "#008A64", "doubtful": "#B07800", "bad": "#D55E00"}
_TONES = {"strong": "font-weight:bold"} | {tone: f"color:{c}" for tone, c in _COLOURS.items()}
_LEFT = "text-align:left;white-space:pre-wrap"
_RIGHT = "text-align:right;white-space:nowrap;padding-left:1.2em;font-variant-numeric:tabular-nums"
_DOCUMENT_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { line-height: 1.2; } h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; margin: .4rem 0; } section p { margin: .4rem 0; }
pre { white-space: pre-wrap; border: 1px solid #ccc; padding: .5rem; }
figure { margin: 2rem 0; text-align: center; } img { max-width: 100%; max-height: 60rem; }
figcaption { color: #555; font-size: .875rem; max-width: 46rem; margin: auto; }
details { margin: .5rem 0; } summary { cursor: pointer; font-weight: 600; }
table { border-collapse: collapse; font-size: .875rem; border-block: 2px solid #333;
  margin: .5rem 0 1rem; }
thead { border-bottom: 1px solid #333; } tbody tr:nth-child(even) { background: #f6f6f6; }
th, td { padding: .15rem .7rem; }
"""


def as_html(block: Block, level: int = 4) -> str:
    """A page, or any part of one. `level` is that of its heading; the default suits a notebook."""
    match block:
        case Page(title, blocks, facts, tone):
            rows = [(label, text) for label, text in facts.items() if text]
            body = _table(Table([], rows, "<<"), labels=True) if rows else ""
            body += "\n".join(as_html(part, min(level + 1, 6)) for part in blocks if part)
            if tone == "folded":
                return f"<details><summary>{escape(title)}</summary>{body}</details>"
            heading = title and f'<h{level} style="font-weight:600">{escape(title)}</h{level}>'
            bar = tone and f"border-left:5px solid {_COLOURS[tone]};padding:0 1em;margin:1em 0"
            return f'<section style="{bar}">{heading}\n{body}</section>'
        case Table():
            return _table(block)
        case Matrix():
            return _table(block.table(), labels=True)
        case Notes(lines):
            return f"<p>{'<br>'.join(escape(line) for line in lines if line)}</p>"
        case Code(introduction, text, tones):
            lines = escape(text).split("\n")
            for i, tone in enumerate(tones):
                if tone:
                    lines[i] = f'<span style="{_TONES["strong"]};{_TONES[tone]}">{lines[i]}</span>'
            return as_html(introduction) + "<pre>" + "\n".join(lines) + "</pre>"
        case Image(png, caption, file):
            data, words = base64.b64encode(png).decode(), escape(caption)
            image = f'<img alt="{words}" src="data:image/png;base64,{data}">'
            return f"<figure>{image}<figcaption>{words} ({escape(file)})</figcaption></figure>"
    return block and f"<p>{escape(block)}</p>"


def document_source(page: Page) -> str:
    """A page as a file of its own."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(page.title)}</title>\n<style>{_DOCUMENT_STYLE}</style>\n</head>\n"
        f"<body>\n{as_html(page, 1)}\n</body>\n</html>\n"
    )


def _table(table: Table, labels: bool = False) -> str:
    grid, align = table.grid()
    head = _row(grid.pop(0), align, len(align)) if table.header else ""
    body = "".join(_row(row, align, int(labels)) for row in grid)
    return (
        f'{as_html(table.caption)}<div style="overflow-x:auto"><table style="margin-left:0">'
        f"<thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )


def _row(cells: Sequence[Cell], align: str, headings: int) -> str:
    """A row whose first `headings` cells are headings."""
    parts = []
    for place, (cell, side) in enumerate(zip(cells, align, strict=True)):
        tag, style = "th" if place < headings else "td", _RIGHT if side == ">" else _LEFT
        if isinstance(cell, Marked):
            style += f";{_TONES[cell.tone]}"
        parts.append(f'<{tag} style="{style}">{_cell(cell_text(cell))}</{tag}>')
    return f"<tr>{''.join(parts)}</tr>\n"


def _cell(text: str) -> str:
    if not isinstance(text, Number):
        return "&ndash;" if text == "-" else escape(text)
    return text.typeset("&times;", "{}<sup>{}</sup>", "&infin;").replace("-", "&minus;")
