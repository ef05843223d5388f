"""The recomputations. A claim names one as ``check = "module.function"``.

A check is passed what its signature names out of: the keys of its table's row, ``column``,
``seed``, and the other printed values that its claim lists under ``given``. It has no way to
see the value that it will be compared with.
"""

import ast
import functools
import inspect
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Each file, and how a check's code shows that it is read. The five priors come from Crow's times.
DATA = {
    "musa.csv": r"datasets\.musa",
    "generator.csv": r"datasets\.generator",
    "crow.csv": r"datasets\.crow|priors\(",
    "coal_intervals.csv": r"datasets\.coal",
}
_CACHES: list[Any] = []


def shared(function: Function) -> Function:
    """Compute once in an audit what several claims need."""
    cached = functools.cache(function)
    _CACHES.append(cached)
    return cast(Function, cached)


def forget() -> None:
    """Drop what `shared` holds, so that the next audit starts afresh."""
    for cached in _CACHES:
        cached.cache_clear()


def named(check: str) -> Callable[..., Any]:
    module, _, function = check.partition(".")
    return getattr(import_module(f"{__name__}.{module}"), function)


@functools.cache
def _definitions(module: str) -> dict[str, tuple[ast.stmt, str]]:
    """The functions and settings of a module by name, each with its source."""
    source = inspect.getsource(import_module(module))
    lines, found = source.encode().splitlines(), {}
    for node in ast.parse(source).body:
        *above, last = lines[node.lineno - 1 : node.end_lineno]
        entry = node, b"\n".join([*above, last[: node.end_col_offset]]).decode()
        if isinstance(node, ast.FunctionDef):
            found[node.name] = entry
        elif isinstance(node, ast.Assign):
            found |= {n.id: entry for n in ast.walk(node.targets[0]) if isinstance(n, ast.Name)}
    return found


@functools.cache
def code_of(check: str) -> str:
    """The source of a check, followed by the settings and helpers of its module that it uses."""
    definitions = _definitions(named(check).__module__)
    used = [definitions[check.partition(".")[2]]]
    for node, _ in used:
        mentions = [n for n in ast.walk(node) if isinstance(n, ast.Name)]
        own = {arg.arg for arg in ast.walk(node) if isinstance(arg, ast.arg)}
        own |= {n.id for n in mentions if isinstance(n.ctx, ast.Store)}
        for name in (n.id for n in mentions if n.id not in own):
            if name in definitions and definitions[name] not in used:
                used.append(definitions[name])
    return "\n\n".join(source for _, source in used)


def data_of(check: str) -> list[str]:
    """The bundled files that a check's code reads."""
    code = code_of(check)
    return [f"plpnb/data/bundled/{file}" for file, sign in DATA.items() if re.search(sign, code)]
