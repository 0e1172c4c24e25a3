"""Keeps the loading of libraries out of the runs, and takes libraries over as they are loaded.

Runs start from the first moment at which they could differ, and all that comes before is done once. Libraries
read the clock and the system's entropy as they load, which would be such a moment; so that is excused for them,
though never for the user's own modules.
"""

from __future__ import annotations

import ast
import contextlib
import gc
import importlib
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

from . import bridge

#: Packages with generators of their own, which the runtime cannot reach.
FOREIGN_GENERATORS = {"jax", "mkl_random", "randomgen", "tensorflow", "torch"}

#: A statement that mentions one of these may change what the imports after it mean.
IMPORT_SETTINGS = {"os.environ", "os.putenv", "sys.meta_path", "sys.modules", "sys.path"}

_OURS = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep
_STANDARD = os.path.dirname(os.__file__) + os.sep


def is_library(path: str | None) -> bool:
    if path is None or path in ("built-in", "frozen") or path.startswith((_OURS, _STANDARD, "<frozen ")):
        return True
    return "/site-packages/" in path or "/dist-packages/" in path


def take_over(hooks: Mapping[str, Callable[[ModuleType], None]]) -> None:
    """Calls each hook with its module, as soon as that is loaded."""
    machinery: Any = sys.modules["_frozen_importlib"]
    load_unwatched = machinery._load_unlocked

    def load(spec: importlib.machinery.ModuleSpec) -> ModuleType:
        library = is_library(spec.origin)
        if not library and isinstance(spec.loader, importlib.machinery.SourceFileLoader) and bridge.in_setup():
            prepare_for(spec.loader.get_data(spec.loader.path))
        was_loading = bridge.load(library)
        try:
            module: ModuleType = load_unwatched(spec)
            if library and spec.name in hooks:
                # The hook may reach the module through its package, which importlib only tells afterwards.
                if "." in spec.name:
                    package, _, child = spec.name.rpartition(".")
                    setattr(sys.modules[package], child, module)
                hooks[spec.name](module)
        finally:
            bridge.load(was_loading)
        if spec.name in FOREIGN_GENERATORS:
            bridge.warn(
                "foreign-generator",
                f"the script imports {spec.name}, whose random numbers fcssc does not control; if it draws any, "
                "the result is conditional on them. Draw from `random` or `numpy.random` instead",
            )
        if library and not was_loading:
            _freeze()
        return module

    machinery._load_unlocked = load
    for name in [name for name in hooks if name in sys.modules]:
        hooks[name](sys.modules[name])


def uncover(folder: str, ours: set[str]) -> None:
    """Forgets those of the modules imported for fcssc's sake that would hide one of the script's own."""
    for name in ours:
        package = name.partition(".")[0]
        spec = importlib.machinery.PathFinder.find_spec(package, [folder]) if package != "fcssc" else None
        if spec and spec.origin and package not in sys.builtin_module_names:
            del sys.modules[name]


def prepare_for(source: bytes) -> None:
    """Looks ahead in the user's code, to do in the set-up what would otherwise be done in every run."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return  # Importing it will say so.
    attributes = [
        (f"{n.value.id}.{n.attr}", n.lineno)
        for n in nodes
        if isinstance(n, ast.Attribute) and isinstance(n.value, ast.Name)
    ]
    imported = sorted(name for node in nodes for name in _imports(node))
    aliases = {n.asname or n.name for n in nodes if isinstance(n, ast.alias) and n.name == "fcssc"}
    mentioned = {name for name, _ in attributes} | {name for _, name in imported}
    if mentioned & {"fcssc.snapshot", "fcssc.*", *(f"{alias}.snapshot" for alias in aliases)}:
        bridge.expect_snapshot()

    settled_until = min((line for name, line in attributes if name in IMPORT_SETTINGS), default=sys.maxsize)
    for line, name in imported:
        # The script's own import will raise whatever this one does, if the script comes to it.
        with contextlib.suppress(Exception):
            if line < settled_until and _is_installed(name.partition(".")[0]):
                importlib.import_module(name)
    _freeze()


def _imports(node: ast.AST) -> Iterator[tuple[int, str]]:
    """The line of an import statement, with each name that may be a module."""
    if isinstance(node, ast.Import):
        yield from ((node.lineno, alias.name) for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.level == 0:
        yield from ((node.lineno, f"{node.module}.{alias.name}") for alias in node.names)


def _is_installed(package: str) -> bool:
    spec = importlib.util.find_spec(package)
    return spec is not None and spec.origin is not None and is_library(spec.origin)


def _freeze() -> None:
    """A collection writes to every object that it visits, and every checkpoint would then hold them all."""
    if bridge.in_setup():
        gc.freeze()
