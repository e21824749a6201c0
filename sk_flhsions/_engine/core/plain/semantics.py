"""Give a function, run by Python, the meaning that numba gives its source.

The two differ in three ways. In compiled code a record's fields are attributes.
Numbers have 64 bits, a truth value adds as 0 or 1, and arithmetic raises nothing. And
``math`` gives infinity or NaN where Python's raises. So each ``a.b`` is read as
``_owner(a).b``, and each operand as ``_number(operand)``. Lines keep their numbers.
"""

import ast
import inspect
import math
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def as_if_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function with the same source, globals and closure."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    cells |= {_OWNER: CellType(_owner), _NUMBER: CellType(_number)}
    # Inside a function with those arguments, the source finds them in its closure.
    module: Any = ast.parse(f"def outer({', '.join(cells)}): pass")
    module.body[0].body = [_Rewriter().visit(_definition(code))]
    outer = compile(ast.fix_missing_locations(module), code.co_filename, "exec")
    inner = _nested(_nested(outer, "outer"), code.co_name)
    closure = tuple(cells[name] for name in inner.co_freevars)
    return FunctionType(
        inner, function.__globals__, None, function.__defaults__, closure
    )


def _definition(code: CodeType) -> ast.AST:
    lines, start = inspect.getsourcelines(code)
    is_nested = lines[0][0].isspace()
    tree: Any = ast.parse("if True:\n" * is_nested + "".join(lines)).body[0]
    definition = tree.body[0] if is_nested else tree
    definition.decorator_list = []
    return ast.increment_lineno(definition, start - 1 - is_nested)


def _nested(code: CodeType, name: str) -> CodeType:
    return next(c for c in code.co_consts if getattr(c, "co_name", None) == name)


_OWNER, _NUMBER = "_plain_owner", "_plain_number"
_LOGICAL = ast.BitAnd, ast.BitOr, ast.BitXor  # these keep truth values as they are


def _through(helper: str, node: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(helper, ast.Load()), [node], []), node)


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node, ast.Attribute):
            node.value = _through(_OWNER, node.value)
        elif isinstance(node, ast.BinOp) and not isinstance(node.op, _LOGICAL):
            node.left = _through(_NUMBER, node.left)
            node.right = _through(_NUMBER, node.right)
        elif isinstance(node, ast.AugAssign) and not isinstance(node.op, _LOGICAL):
            node.value = _through(_NUMBER, node.value)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            node.operand = _through(_NUMBER, node.operand)
        return node


_INTEGERS = bool, int, np.bool_, np.int8, np.int16, np.int32, np.uint8, np.uint16
_WIDENED = {float: np.float64, **dict.fromkeys((*_INTEGERS, np.uint32), np.int64)}


def _number(value: Any) -> Any:
    kind = _WIDENED.get(type(value))
    return value if kind is None else kind(value)


def _owner(value: Any) -> Any:
    if type(value) is np.void:
        return _Fields(value)
    return _MATH if value is math else value


class _Fields:
    """A record's fields as attributes, even ``mean`` or ``size``."""

    def __init__(self, record: np.void) -> None:
        object.__setattr__(self, "record", record)

    def __getattribute__(self, name: str) -> Any:
        return object.__getattribute__(self, "record")[name]

    def __setattr__(self, name: str, value: Any) -> None:
        object.__getattribute__(self, "record")[name] = value


_ALIKE = "exp expm1 log log1p log2 log10 sqrt sin cos tan sinh cosh hypot"
_RENAMED = {"pow": np.float_power, "asin": np.arcsin, "acos": np.arccos}
_RENAMED |= {"acosh": np.arccosh, "atanh": np.arctanh}
_MATH = SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in _ALIKE.split()} | _RENAMED
)
