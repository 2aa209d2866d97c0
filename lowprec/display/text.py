"""A page as plain text that fits an 80-column terminal."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from lowprec.display.page import Block, Code, Image, Matrix, Notes, Page, Table, cell_text

WIDTH = 80
_GAP = "  "
_NARROWEST_WRAP = 12


def as_text(block: Block) -> str:
    """A page, or any part of one."""
    match block:
        case Page(title, blocks, facts):
            lines = [labelled(label, text) for label, text in facts.items() if text]
            head = "\n".join(filter(None, [wrap(title), *lines]))
            return "\n\n".join(filter(None, [head, *map(as_text, filter(None, blocks))]))
        case Table():
            return "\n".join(filter(None, [wrap(block.caption), _table(block)]))
        case Matrix():
            return as_text(block.table())
        case Notes(lines):
            return "\n".join(wrap(line, hanging="    ") for line in lines if line)
        case Code(introduction, text):
            return f"{wrap(introduction)}\n{textwrap.indent(text, _GAP)}"
    return wrap(block.caption if isinstance(block, Image) else block)


def wrap(text: str, hanging: str = "", width: int = WIDTH) -> str:
    """`text` as a paragraph, whose lines after the first start with `hanging`."""
    text = printable(text)
    return textwrap.fill(
        text, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )


def labelled(label: str, text: str) -> str:
    """`text` wrapped to the right of its label, as at the head of a report."""
    line = printable(f"{label:<11} {text}")
    return textwrap.fill(line, WIDTH, subsequent_indent=" " * 12, break_on_hyphens=False)


def printable(text: str) -> str:
    """`text` with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def _table(table: Table) -> str:
    """Text wraps to fit; if that is not enough, the table continues below, with its first column.

    Rich's own tables would cut a number short instead.
    """
    grid, align = table.grid()
    cells = [[printable(cell_text(cell)) for cell in row] for row in grid]
    columns = list(zip(*cells, strict=True))
    full = [max(map(_width, column)) for column in columns]
    least = [
        size if side == ">" else min(size, _longest_word(column))
        for column, size, side in zip(columns, full, align, strict=True)
    ]
    parts = []
    for chosen in _panels(least) if columns else ():
        sizes = _shrink([full[j] for j in chosen], [least[j] for j in chosen])
        lines = [_row([row[j] for j in chosen], sizes, [align[j] for j in chosen]) for row in cells]
        if table.header:
            lines.insert(1, _GAP.join("-" * size for size in sizes))
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def _width(text: str) -> int:
    """In a terminal's columns. Only text beyond ASCII needs Rich, which is slow to load."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _longest_word(column: Sequence[str]) -> int:
    return max([_NARROWEST_WRAP, *(_width(word) for cell in column for word in cell.split())])


def _span(sizes: Sequence[int]) -> int:
    return sum(sizes) + len(_GAP) * (len(sizes) - 1)


def _panels(least: Sequence[int]) -> list[list[int]]:
    """The columns, in groups that each fit the width and start with column 0."""
    panels = [[0]]
    for j in range(1, len(least)):
        if len(panels[-1]) > 1 and _span([least[i] for i in (*panels[-1], j)]) > WIDTH:
            panels.append([0])
        panels[-1].append(j)
    return panels


def _shrink(sizes: list[int], least: Sequence[int]) -> list[int]:
    """Narrow the widest column that can wrap, until the row fits."""
    while _span(sizes) > WIDTH and (
        loose := [j for j, size in enumerate(sizes) if size > least[j]]
    ):
        sizes[max(loose, key=sizes.__getitem__)] -= 1
    return sizes


def _row(cells: Sequence[str], sizes: Sequence[int], sides: Sequence[str]) -> str:
    stacks = []
    for cell, size, side in zip(cells, sizes, sides, strict=True):
        pad = str.rjust if side == ">" else str.ljust
        lines = [cell] if _width(cell) <= size else wrap(cell, width=size).splitlines()
        stacks.append([pad(line, size + len(line) - _width(line)) for line in lines])
    levels = zip_longest(*stacks, fillvalue="")
    return "\n".join(
        _GAP.join(text or " " * size for text, size in zip(level, sizes, strict=True)).rstrip()
        for level in levels
    )
