"""Option groups: a dataclass of options that a command takes as one parameter.

A group with a method `flags(command)` also has flags that are made from the declarations. Their
values go to its field `declared`.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextlib import nullcontext
from typing import Annotated, Any

from lowprec.cli.output import printing_to_stderr

_DECLARED = "declared_"


def expand_groups(command: Callable[..., None], name: str | None = None) -> Callable[..., None]:
    """`command` as Typer must see it, with each dataclass parameter replaced by its fields.

    The declared flags are added only if the command's `name` is given.
    """
    groups: dict[str, Any] = {}
    declared: dict[str, list[str]] = {}
    flat: list[inspect.Parameter] = []
    for key, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if not dataclasses.is_dataclass(parameter.annotation):
            flat.append(parameter)
            continue
        groups[key] = parameter.annotation
        group = groups[key]
        if name is not None and hasattr(group, "flags"):
            flags = group.flags(name)
            declared[key] = list(flags)
            flat += (_parameter(flag, *flags[flag]) for flag in flags)
        flat += (p for p in inspect.signature(group).parameters.values() if p.name != "declared")

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        may_spoil_json = values.get("load") and values.get("as_json")
        for key, group in groups.items():
            if key in declared:
                values["declared"] = {flag: values.pop(_DECLARED + flag) for flag in declared[key]}
            values[key] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        with printing_to_stderr() if may_spoil_json else nullcontext():
            command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded


def _parameter(name: str, kind: Any, option: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        _DECLARED + name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
