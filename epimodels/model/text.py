"""A model from its equations."""

import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from epimodels.model.expression import formula
from epimodels.model.model import Model

__all__ = ["parse_model"]


def parse_model(
    text: str, infected: Iterable[str] = (), fractions: Iterable[str] = (), **labels: str
) -> Model:
    rhs, values, initial, definitions, meanings = {}, {}, {}, {}, {}
    for line in text.splitlines():
        code, _, comment = line.partition("#")
        if not code.strip():
            continue
        left, right = map(str.strip, code.split("="))
        expr = formula(right)
        if match := re.fullmatch(r"d(\w+)/dt|(\w+)'", left):
            rhs[sp.Symbol(match[1] or match[2])] = expr
        elif left.endswith("(0)"):
            initial[left[:-3]] = Fraction(expr.p, expr.q)
        elif expr.is_Rational:
            values[left] = Fraction(expr.p, expr.q)
        else:
            definitions[left] = expr
        if comment:
            meanings[left.removesuffix("(0)")] = comment.strip()
    for _round in definitions:
        table = {sp.Symbol(k): v for k, v in definitions.items()}
        definitions = {k: v.xreplace(table) for k, v in definitions.items()}
        rhs = {k: v.xreplace(table) for k, v in rhs.items()}
    used = {str(s) for f in rhs.values() for s in f.free_symbols - set(rhs)} - {"t"}
    order = dict.fromkeys([*values, *(n for n in re.findall(r"\w+", text) if n in used)])
    model = Model(
        tuple(rhs), tuple(map(sp.Symbol, order)), tuple(rhs.values()), values=values,
        initial=initial, definitions=definitions, meanings=meanings, **labels,
    ).with_infected(infected)
    return replace(model, fractions=model.symbols(" ".join(fractions)))
