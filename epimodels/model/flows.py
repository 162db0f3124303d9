"""The flows between compartments, read from the equations."""

from collections import defaultdict
from itertools import product
from math import prod
from typing import NamedTuple

import sympy as sp

from epimodels.errors import ModelError
from epimodels.model.model import Model

__all__ = ["Flow", "flows"]

MAX_TERMS = 500


class Flow(NamedTuple):
    """`rate` leaves `source` and enters `target`; None is the outside.

    If `produced`, the source causes the gain and loses nothing, as in shedding of virus.
    The rate may use the names in the model's `definitions`.
    """

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr
    produced: bool = False


def flows(model: Model) -> list[Flow]:
    """Each loss paired with the gains that it feeds. Together they add up to the equations."""
    named = {expr: sp.Symbol(name) for name, expr in model.definitions.items()}
    # SymPy does not cancel a Piecewise against itself, so a symbol stands in for each.
    pieces = {p: named.get(p, sp.Dummy()) for rhs in model.rhs for p in rhs.atoms(sp.Piecewise)}
    named = {expr.xreplace(pieces): name for expr, name in named.items()}
    # Kept whole, so that births mu*N are not read as the dead returning.
    totals = {sp.Add(*model.states)} if len(model.states) > 2 else set()
    totals |= {
        expr
        for expr in named
        if expr.is_Add and {*expr.args} <= {*model.states} and {*expr.args} - {*model.infected}
    }
    gains, losses = [], []
    for state, rhs in zip(model.states, model.rhs, strict=True):
        for term in _regroup(_terms(rhs.xreplace(pieces), totals), state, model):
            if term.could_extract_minus_sign():
                losses.append((state, -term))
            else:
                gains.append((state, term))
    # Where a contact uses up both parties, the gain comes from the uninfected one.
    losses.sort(key=lambda loss: loss[0] in model.infected)
    shares = set(model.fractions)
    for _, term in gains + losses:
        for factor in filter(_is_complement, sp.Mul.make_args(term)):
            shares |= {factor, *sp.Add.make_args(1 - factor)}

    found = defaultdict(list)
    left = [sp.S.One] * len(losses)
    for whole, (index, (source, loss)) in product((True, False), enumerate(losses)):
        for target, gain in list(gains):
            share = gain / loss
            fits = share == 1 if whole else _is_share(share, shares, left[index])
            if fits and left[index] != 0 and target != source:
                gains.remove((target, gain))
                found[source, target, False].append(gain)
                left[index] = sp.expand(left[index] - share)
    for (source, loss), share in zip(losses, left, strict=True):
        if share != 0:
            found[source, None, False].append(share * loss)
    for target, gain in gains:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(gain)]
        causes = [x for x, power in factors if x in model.states and power.is_positive]
        causes = [x for x in causes if x != target]
        source = min(causes, key=lambda x: x not in model.infected, default=None)
        found[source, target, source is not None].append(gain)
    unnamed = {stand_in: piece for piece, stand_in in pieces.items() if stand_in.is_Dummy}
    return [
        Flow(source, target, _compact(terms, named, totals).xreplace(unnamed), produced)
        for (source, target, produced), terms in found.items()
    ]


def _is_complement(expr: sp.Expr) -> bool:
    """Whether `expr` is like 1 - p."""
    constant, rest = expr.as_coeff_add()
    return constant == 1 and bool(rest) and all(t.could_extract_minus_sign() for t in rest)


def _is_share(ratio: sp.Expr, shares: set[sp.Expr], left: sp.Expr) -> bool:
    number, factors = ratio.as_coeff_mul()
    return 0 < number <= (left if left.is_Number else 1) and set(factors) <= shares


def _terms(expr: sp.Expr, whole: set[sp.Expr]) -> list[sp.Expr]:
    """Multiply out, but keep factors such as 1 - p, denominators, and those in `whole`."""
    terms: list[sp.Expr] = []
    for term in sp.Add.make_args(expr):
        choices = []
        for factor in sp.Mul.make_args(term):
            constant = factor.as_coeff_Add()[0]
            if not factor.is_Add or factor in whole:
                choices.append([(factor,)])
            elif constant and _is_complement(factor / constant):
                choices.append([(constant, factor / constant)])  # type: ignore[list-item]
            else:
                choices.append([(part,) for part in _terms(factor, whole)])
        if len(terms) + prod(map(len, choices)) > MAX_TERMS:
            raise ModelError(f"An equation has over {MAX_TERMS} terms: too many for a diagram.")
        terms += [sp.Mul(*sum(parts, ())) for parts in product(*choices)]
    return terms


def _regroup(terms: list[sp.Expr], state: sp.Symbol, model: Model) -> list[sp.Expr]:
    """Join k*L - q*k*L into (1 - q)*k*L where it is not L that changes."""
    terms = [term for term in sp.Add(*terms).as_ordered_terms() if term != 0]
    for loss, gain in product(list(terms), repeat=2):
        if loss.could_extract_minus_sign() and not gain.could_extract_minus_sign():
            share = -loss / gain
            simple = share.is_Symbol and share not in model.states
            if simple and not loss.has(state) and loss in terms and gain in terms:
                terms.remove(loss)
                terms[terms.index(gain)] = gain * (1 - share)
    return terms


def _compact(terms: list[sp.Expr], named: dict, whole: set[sp.Expr]) -> sp.Expr:
    """The sum of `terms`, with the model's names for its parts and common factors taken out."""
    for expr in sorted(named, key=sp.count_ops, reverse=True):
        parts = [expr] if expr in whole else _terms(expr, whole)
        for term in list(terms):
            factor = term / parts[0]
            group = [factor * part for part in parts]
            divides = sp.denom(term) == sp.denom(factor) * sp.denom(parts[0])
            if divides and not expr.is_Atom and all(member in terms for member in group):
                terms = [other for other in terms if other not in group] + [factor * named[expr]]
    short = {expr: name for expr, name in named.items() if not expr.is_Atom}
    terms = [term.xreplace(short) for term in terms]
    common = sp.Mul(*set.intersection(*(set(sp.Mul.make_args(term)) for term in terms)))
    return common * sp.Add(*(term / common for term in terms))
