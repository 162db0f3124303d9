"""Admissible points: their ranges, a search among small fractions, and exact confirmation."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from epimodels.model.model import Model

__all__ = ["Domain", "Point", "sampled_points", "truth_at", "value_at"]

Point = Mapping[sp.Symbol, Fraction]

_SAMPLES = 1500
_CONFIRMATIONS = 8
# Each round draws from a longer start of its list, so that simple witnesses come first.
_POSITIVE = "1 2 1/2 3 1/3 10 1/10 5 1/5 3/2 2/3 20 1/20 100 1/100 1000 1/1000 100000 1/100000"
_FRACTION = "1/2 1/4 3/4 1/3 2/3 1/10 9/10 1/5 4/5 0 1 1/20 19/20 1/100 99/100 1/1000 999/1000"
_ROUNDS = (3, 7, 15, 19)


@dataclass(frozen=True)
class Domain:
    """Where each symbol ranges. Those in none of the sets are positive."""

    non_negative: frozenset[sp.Symbol]
    fractions: frozenset[sp.Symbol]
    real: frozenset[sp.Symbol]

    @classmethod
    def of(cls, model: Model, real: Iterable[sp.Symbol] = ()) -> "Domain":
        signed = (sp.Symbol(name) for name, value in model.values.items() if value < 0)
        states = frozenset((*model.states, model.time))
        return cls(states, frozenset(model.fractions), frozenset((*real, *signed)))

    def range_of(self, term: sp.Expr) -> str:
        if term in self.real or not (term.is_Symbol or isinstance(term, sp.exp)):
            return "real"
        if term in self.fractions:
            return "fraction"
        return "non-negative" if term in self.non_negative else "positive"

    def contains(self, point: Point) -> bool:
        return all(
            {"positive": x > 0, "non-negative": x >= 0, "fraction": 0 <= x <= 1, "real": True}[
                self.range_of(symbol)
            ]
            for symbol, x in point.items()
        )


def value_at(expr: sp.Expr, point: Point) -> sp.Expr | None:
    """The exact value, or None where `expr` divides by zero or is not real."""
    numbers = {symbol: sp.Rational(x) for symbol, x in point.items()}
    # Innermost first: SymPy would turn 1/(1 + 1/0) into 0, and Max refuses what is not real.
    for power in sorted(expr.atoms(sp.Pow), key=lambda p: len(p.atoms(sp.Pow))):
        if not power.exp.is_positive or not power.exp.is_Integer:
            numbers[power] = power.xreplace(numbers)
            if not numbers[power].is_real:
                return None
    value = expr.xreplace(numbers)
    return sp.S(value) if sp.S(value).is_real else None


def truth_at(statement: Boolean, point: Point) -> bool | None:
    """Whether the statement holds at the point, exactly; None if it is undefined there."""
    truths = {}
    for relation in statement.atoms(Relational):
        difference = value_at(relation.lhs - relation.rhs, point)
        if difference is None:
            return None
        if not difference.is_Rational and difference.equals(0):
            difference = sp.S.Zero
        truths[relation] = relation.func(difference, 0)
    truth = statement.xreplace(truths)
    return bool(truth) if truth in (sp.true, sp.false) else None


def sampled_points(statement: Boolean, domain: Domain) -> Iterator[dict[sp.Symbol, Fraction]]:
    """Points where floating point says that the statement holds. They prove nothing yet."""
    symbols = sorted(statement.free_symbols, key=str)
    if not symbols:
        yield {}
        return
    relations = list(sp.ordered(statement.atoms(Relational)))
    flags = sp.symbols(f"flag:{len(relations)}")
    logic = statement.xreplace(dict(zip(relations, flags, strict=True)))
    holds = sp.lambdify(flags, sp.to_nnf(logic, simplify=False), "numpy")
    # Generated code sees only our own names.
    names = {symbol: sp.Symbol(f"x{index}") for index, symbol in enumerate(symbols)}
    sides = [(r.lhs - r.rhs).xreplace(names) for r in relations]
    differences = sp.lambdify(list(names.values()), sides, "numpy", docstring_limit=0)
    random = np.random.RandomState(0)
    for count in _ROUNDS:
        pools = [_pool(domain.range_of(symbol), count) for symbol in symbols]
        picks = [random.randint(len(pool), size=_SAMPLES) for pool in pools]
        columns = [np.array(pool, float)[pick] for pool, pick in zip(pools, picks, strict=True)]
        with np.errstate(all="ignore"):
            table = np.broadcast_arrays(*differences(*columns), columns[0])[:-1]
            truths = [_compare(row, r.rel_op) for row, r in zip(table, relations, strict=True)]
        hits = np.flatnonzero(holds(*truths) & np.isfinite(table).all(axis=0))
        for hit in sorted(hits, key=lambda h: sum(pick[h] for pick in picks))[:_CONFIRMATIONS]:
            yield {s: pool[pick[hit]] for s, pool, pick in zip(symbols, pools, picks, strict=True)}


def _pool(kind: str, count: int) -> list[Fraction]:
    pool = [Fraction(x) for x in (_FRACTION if kind == "fraction" else _POSITIVE).split()[:count]]
    if kind == "real":
        pool += [-x for x in pool]
    return [Fraction(0), *pool] if kind in ("real", "non-negative") else pool


def _compare(values: np.ndarray, operator: str) -> np.ndarray:
    # Rounding noise around an exact zero would use up the confirmations.
    zero = np.abs(values) < 1e-13
    above, below = (values > 0) & ~zero, (values < 0) & ~zero
    return {">": above, "<": below, ">=": ~below, "<=": ~above, "==": zero, "!=": ~zero}[operator]
