"""One formula, from text to SymPy."""

import ast
import operator
import re

import sympy as sp

from epimodels.errors import ModelError, unknown_name
from epimodels.model.model import Model

__all__ = ["formula", "parse_expression"]

_OPS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPS |= {ast.Div: operator.truediv, ast.Pow: operator.pow}
_FUNCTIONS = {"exp": sp.exp, "log": sp.log, "sqrt": sp.sqrt, "sin": sp.sin, "cos": sp.cos}
_FUNCTIONS |= {"tan": sp.tan, "tanh": sp.tanh, "min": sp.Min, "max": sp.Max, "abs": sp.Abs}


def formula(text: str) -> sp.Expr:
    def build(node: ast.AST) -> sp.Expr:
        if isinstance(node, ast.BinOp):
            return _OPS[type(node.op)](build(node.left), build(node.right))
        if isinstance(node, ast.UnaryOp):
            return build(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
        if isinstance(node, ast.Constant):
            return sp.Rational(repr(node.value))
        if isinstance(node, ast.Name):
            return sp.pi if node.id == "pi" else sp.Symbol(node.id.removesuffix("__"))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS:
            return _FUNCTIONS[ast.unparse(node.func)](*map(build, node.args))
        raise ModelError(f"Cannot read {text!r}.")

    source = re.sub(r"\blambda\b", "lambda__", text).replace("^", "**").strip()
    return build(ast.parse(source, mode="eval").body)


def parse_expression(text: str, model: Model, what: str = "the expression") -> sp.Expr:
    expr = formula(text).xreplace({sp.Symbol(k): v for k, v in model.definitions.items()})
    known = (*model.states, *model.parameters, model.time)
    for symbol in expr.free_symbols - set(known):
        raise unknown_name(f"name in {what}:", str(symbol), map(str, known))
    return expr
