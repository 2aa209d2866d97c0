"""A copy of a code object that hands its arithmetic, and what it looks up, to hooks.

Rebinding names cannot see `s += 1 / k` or `A.tolist()`. The bytecode is rewritten, and not the
source, because a function from a prompt or from another process has none. Each instruction keeps
its place in the file. A hook is a global that is applied as `hook << value`, since the
instructions for a call differ between versions of Python and those for an operator do not.
"""

import dis
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from types import CodeType
from typing import Any

NEWEST_PYTHON = (3, 15)
SYMBOLS = [
    symbol + suffix for symbol in ("+", "-", "*", "/", "**", "@", "%") for suffix in ("", "=")
]
"""Each is the name of a hook, which gets the two operands and gives the result."""
OWNER = "<owner>"
"""The hook for an object whose attribute is about to be read."""
VALUE = "<value>"
"""The hook for what an import or a closure gives."""


@dataclass
class _Instruction:
    opcode: int
    arg: int = 0
    caches: int = 0
    target: int | None = None  # of a jump, as an offset in the original
    positions: Any = None

    def encoded(self) -> bytes:
        *high, low = self.arg.to_bytes(max(1, (self.arg.bit_length() + 7) // 8))
        prefix = [byte for part in high for byte in (dis.EXTENDED_ARG, part)]
        return bytes([*prefix, self.opcode, low]) + bytes(2 * self.caches)


def _read(code: CodeType) -> Iterator[tuple[dis.Instruction, _Instruction]]:
    listed = list(dis.get_instructions(code))
    ends = [*(old.offset for old in listed[1:]), len(code.co_code)]
    for old, end in zip(listed, ends, strict=True):
        target = old.argval if old.opcode in dis.hasjrel else None
        yield old, _Instruction(old.opcode, old.arg or 0, (end - old.offset) // 2 - 1, target)


_SAMPLES = {old.opname: new for old, new in _read((lambda x: dis << x).__code__)}


def _hook(name: str, names: list[str]) -> list[_Instruction]:
    """Replace the top of the stack by `name << top`."""
    if name not in names:
        names.append(name)
    load, shift = _SAMPLES["LOAD_GLOBAL"], _SAMPLES["BINARY_OP"]
    return [
        _Instruction(load.opcode, 2 * names.index(name), load.caches),
        _Instruction(dis.opmap["SWAP"], 2),
        _Instruction(shift.opcode, shift.arg, shift.caches),
    ]


def _replacement(old: dis.Instruction, same: _Instruction, names: list[str]) -> list[_Instruction]:
    if old.opname == "BINARY_OP" and old.argrepr in SYMBOLS:
        return [_Instruction(dis.opmap["BUILD_TUPLE"], 2), *_hook(old.argrepr, names)]
    if old.opname in ("LOAD_ATTR", "LOAD_METHOD"):
        return [*_hook(OWNER, names), same]
    if old.opname in ("IMPORT_FROM", "LOAD_DEREF"):
        return [same, *_hook(VALUE, names)]
    return [] if old.opcode == dis.EXTENDED_ARG else [same]


@lru_cache(maxsize=1024)
def with_hooks(code: CodeType, filename: str) -> CodeType:
    """The copy. The file's name is an argument because equal code may come from two files."""
    names, program = list(code.co_names), list[_Instruction]()
    index = {}  # where each offset of the original is in the program
    for old, same in _read(code):
        index[old.offset] = len(program)
        for new in _replacement(old, same, names):
            new.positions = old.positions
            program.append(new)
    index[len(code.co_code)] = len(program)

    starts: list[int] = []
    while starts != (starts := [0, *accumulate(len(new.encoded()) // 2 for new in program)]):
        for new, end in zip(program, starts[1:], strict=True):  # a longer jump may move others
            if new.target is not None:
                new.arg = abs(starts[index[new.target]] - end)

    handlers = bytearray()
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        start, end, target = (starts[index[at]] for at in (entry.start, entry.end, entry.target))
        fields = start, end - start, target, 2 * entry.depth + entry.lasti
        first, *rest = (byte for field in fields for byte in _varint(field, step=-1))
        handlers += bytes([first | 128, *rest])
    constants = (with_hooks(x, filename) if type(x) is CodeType else x for x in code.co_consts)
    return code.replace(
        co_code=b"".join(new.encoded() for new in program),
        co_consts=tuple(constants),
        co_names=tuple(names),
        co_stacksize=code.co_stacksize + 1,
        co_linetable=bytes(_locations(program, code.co_firstlineno)),
        co_exceptiontable=bytes(handlers),
    )


def _locations(program: list[_Instruction], line: int) -> Iterator[int]:
    """CPython's table of locations, in its long form, with one entry for each code unit."""
    for new in program:
        first, last, *columns = new.positions
        for _ in range(len(new.encoded()) // 2):
            if first is None:
                yield 128 | 15 << 3
                continue
            yield 128 | 14 << 3
            moved, line = 2 * abs(first - line) + (first < line), first
            for field in (moved, last - first, *(0 if c is None else c + 1 for c in columns)):
                yield from _varint(field, step=1)


def _varint(value: int, step: int) -> list[int]:
    """Six bits to a byte, the lowest first if `step` is 1. All but the last have bit 6 set."""
    *most, last = [value >> k & 63 for k in range(0, value.bit_length() or 1, 6)][::step]
    return [*(digit | 64 for digit in most), last]
