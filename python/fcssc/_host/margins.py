"""Shows how close a script comes to failing.

`assert load < limit` says nothing until it fails. So the comparisons of the script's assertions, and of each `if`
that raises or exits, also set a variable to the difference of their sides, by which runs can be steered.
"""

from __future__ import annotations

import ast
import builtins
import numbers
import operator
from typing import Any

from . import bridge

_ORDERS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_EXITS = {"exit", "quit", "sys.exit", "os._exit", "os.abort"}
_HOOK = "__fcssc_compare__"


def parse(source: bytes, path: str) -> ast.Module:
    """The script's tree, with those comparisons made by `_compare`."""
    tree = ast.parse(source, path)
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.Assert) or isinstance(node, ast.If) and any(map(_fails, node.body)):
            node.test = _measured(node.test)
    setattr(builtins, _HOOK, _compare)
    return ast.fix_missing_locations(tree)


def _fails(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
        return ast.unparse(statement.value.func) in _EXITS
    return isinstance(statement, ast.Raise)


def _measured(test: ast.expr) -> ast.expr:
    if isinstance(test, ast.BoolOp):
        test.values = [_measured(part) for part in test.values]
    elif isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        test.operand = _measured(test.operand)
    elif isinstance(test, ast.Compare) and len(test.ops) == 1 and type(test.ops[0]) in _ORDERS:
        left, right = test.left, test.comparators[0]
        name = ast.unparse(ast.BinOp(left, ast.Sub(), right))
        arguments = [left, right, ast.Constant(_ORDERS[type(test.ops[0])]), ast.Constant(name)]
        return ast.copy_location(ast.Call(ast.Name(_HOOK, ast.Load()), arguments, []), test)
    return test


def _compare(left: Any, right: Any, order: str, name: str) -> Any:
    if isinstance(left, numbers.Real) and isinstance(right, numbers.Real):
        try:
            bridge.set(name, float(left) - float(right))
        except OverflowError:
            pass
    return getattr(operator, order)(left, right)
