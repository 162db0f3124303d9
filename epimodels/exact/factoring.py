"""Formulas in lowest terms, factored and written as people would write them."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from epimodels.exact.rational import Field
from epimodels.exact.writer import Writer

__all__ = ["factor", "writer_for"]


def writer_for(exprs: Iterable[sp.Expr]) -> Writer:
    """A writer that takes x for a fraction wherever 1 - x occurs. That only orders the terms."""
    exprs = list(exprs)
    sums = (total for expr in exprs for total in expr.atoms(sp.Add) if len(total.args) == 2)
    shares = {x for total in sums for x in (1 - total, 1 + total) if x.is_Symbol}
    return Writer(Field.containing(exprs), shares)


def factor(expr: Any) -> Any:
    """An expression or matrix in lowest terms and factored: a fast `sympy.factor`."""
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(factor)
    expr = sp.sympify(expr, strict=True)
    if expr.is_Symbol or expr.is_Rational:
        return expr
    writer = writer_for([expr])
    quotient = writer.field.convert(expr)
    return writer.write(quotient) if quotient else sp.S.Zero
