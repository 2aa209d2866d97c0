"""With hooks that change nothing, rewritten code does what the original does, on the same lines."""

import contextlib
import dis
import inspect
from types import CodeType, FunctionType

from lowprec.simulation.bytecode import OWNER, VALUE, with_hooks
from lowprec.simulation.values import OPERATORS


class Hook:
    def __init__(self, function):
        self.function = function

    def __lshift__(self, value):
        return self.function(value)


def rewritten(function):
    hooks = {name: Hook(lambda pair, f=f: f(*pair)) for name, f in OPERATORS.items()}
    hooks |= dict.fromkeys((OWNER, VALUE), Hook(lambda value: value))
    code = with_hooks(function.__code__, function.__code__.co_filename)
    return FunctionType(code, function.__globals__ | hooks, None, function.__defaults__)


def control_flow(n):
    from contextlib import suppress

    def squares():
        yield from (k * k + n for k in range(n) if k % 2)

    seen = []
    for k in squares():
        try:
            with suppress(KeyError):
                seen.append({1: k}[k % 3] if k > 5 else (n or k).bit_length())
            seen += [1 / (k % 5)]
        except ZeroDivisionError as error:
            seen.append(error.__traceback__.tb_lineno)
            continue
        finally:
            n -= 1
    return seen


def test_control_flow_is_kept():
    for n in range(40):  # often enough for the interpreter to specialize the code
        assert rewritten(control_flow)(n) == control_flow(n)


def outline(code):
    """The jumps and the handlers, each by the place in the source that it leads to."""
    listed = list(dis.get_instructions(code))
    place = {step.offset: step.positions for step in listed}
    jumps = [(s.opname, s.positions, place[s.argval]) for s in listed if s.opcode in dis.hasjrel]
    handlers = [
        (place[entry.start], place[entry.target], entry.depth, entry.lasti)
        for entry in dis.Bytecode(code).exception_entries
    ]
    return jumps, handlers, [outline(x) for x in code.co_consts if isinstance(x, CodeType)]


def test_jumps_and_handlers_lead_to_the_same_places_in_real_code():
    code = compile(inspect.getsource(contextlib), "module.py", "exec")
    assert outline(with_hooks(code, "module.py")) == outline(code)
