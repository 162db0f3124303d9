"""Every generic branch of solutions, with the parameters left as symbols."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod
from random import Random

import sympy as sp

from epimodels.exact.continua import maximal
from epimodels.exact.elimination import Eliminator, Piece, evaluate_quotient, factors_of
from epimodels.exact.rational import Field, Polynomial, Quotient
from epimodels.exact.system import System, divisors
from epimodels.exact.writer import Writer

__all__ = ["Branch", "branches_of", "describe"]

_WORTH_NAMING = 500  # terms in the product of all groups of parameters


@dataclass(frozen=True)
class Branch:
    """`state` in the parameters, the states left `free`, and any root `root` of `polynomial`.

    The coordinates that are not identically zero are positive exactly where all `conditions` hold
    (for a real root). They are `(false,)` if the branch evidently has a negative one throughout.
    """

    state: dict[str, sp.Expr]
    conditions: tuple[sp.Basic, ...] = ()
    root: sp.Symbol | None = None
    polynomial: sp.Expr | None = None
    free: tuple[sp.Symbol, ...] = ()


def branches_of(
    equations: Iterable[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    nonzero: Iterable[sp.Expr] = (),
    *,
    fractions: Iterable[sp.Symbol] = (),
    signed: Iterable[sp.Symbol] = (),
) -> list[Branch]:
    """Solve `equations` = 0 for generic positive parameters, preferring the last unknown as root."""
    equations, nonzero = list(map(sp.S, equations)), list(map(sp.S, nonzero))
    symbols = Field.containing([*equations, *nonzero]).generators
    parameters = [symbol for symbol in symbols if symbol not in unknowns]
    for exprs, groups in (*_with_named_groups(equations, unknowns, parameters), (equations, {})):
        system = System(exprs, unknowns, [*parameters, *groups])
        field, eliminator = system.field, Eliminator(len(unknowns))
        writer = Writer(
            field, fractions, signed, {k: field.convert(g).num for k, g in groups.items()}
        )
        guards = [power.base for e in equations for power in divisors(e)] + nonzero
        pieces = list(eliminator.solve(system.numerators, [field.convert(g).num for g in guards]))
        if not groups or _survives(pieces, eliminator, writer):
            break
    pieces = maximal(pieces, field.context)
    for piece in pieces:
        _verify(piece, system)
    return [describe(piece, writer, unknowns) for piece in pieces]


def _with_named_groups(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], parameters: Sequence[sp.Expr]
) -> list[tuple[list[sp.Expr], dict[sp.Dummy, sp.Expr]]]:
    """The equations with a symbol for each sum such as gamma + mu, if that saves much work."""
    inverses = dict.fromkeys(p for e in equations for p in divisors(e) if p.has(*unknowns))
    field = Field([*unknowns, *inverses, *parameters])
    count = len(unknowns) + len(inverses)
    names: dict[sp.Expr, sp.Dummy] = {}

    def named(polynomial: Polynomial) -> sp.Expr:
        content, parts = factors_of(polynomial)
        sums = [(field.expanded(part), int(power)) for part, power in parts]
        factors = ((names.setdefault(s, sp.Dummy()) if s.is_Add else s) ** n for s, n in sums)
        return sp.Mul(int(content), *factors)

    renamed = []
    for equation in equations:
        terms: dict[tuple, dict] = {}
        for powers, number in field.convert(equation).num.terms():
            rest = (0,) * len(parameters)
            terms.setdefault(powers[:count] + rest, {})[(0,) * count + powers[count:]] = number
        polynomial = field.context.from_dict
        renamed.append(
            sp.Add(
                *(
                    field.expanded(polynomial({m: 1})) * named(polynomial(c))
                    for m, c in terms.items()
                )
            )
        )
    if prod(len(group.args) for group in names) < _WORTH_NAMING:
        return []
    return [(renamed, {name: group for group, name in names.items()})]


def _survives(pieces: Sequence[Piece], eliminator: Eliminator, writer: Writer) -> bool:
    """Named groups may be dependent. One point at which nothing degenerates proves that harmless."""
    context, random, count = writer.field.context, Random(0), eliminator.count
    point = [
        x if i < count else context.constant(random.randrange(2**40))
        for i, x in enumerate(context.gens())
    ]
    point = [image.compose(*point) for image in writer.images]

    def intact(polynomial: Polynomial) -> bool:
        image = polynomial.compose(*point)
        powers = [power for _, power in factors_of(image)[1]]
        return image.degrees()[:count] == polynomial.degrees()[:count] and powers == [1]

    def coprime(first: Polynomial, second: Polynomial) -> bool:
        return first.compose(*point).gcd(second.compose(*point)).is_constant()

    roots = [piece for piece in pieces if piece.polynomial is not None]
    return (
        all(p.compose(*point) for p in eliminator.assumed)
        and all(p.compose(*point) for piece in pieces for p in piece.nonzero)
        and all(coprime(*pair) for pair in eliminator.coprime)
        and all(intact(piece.polynomial) for piece in roots)
        and all(coprime(piece.polynomial, p) for piece in roots for p in piece.nonzero)
    )


def _verify(piece: Piece, system: System) -> None:
    point = piece.coordinates(system.field.context)
    for equation in system.rhs:
        residual = evaluate_quotient(equation, point).num
        if residual if piece.polynomial is None else residual % piece.polynomial:
            raise ArithmeticError("A branch failed its check by substitution: please report this.")


def describe(piece: Piece, writer: Writer, unknowns: Sequence[sp.Symbol]) -> Branch:
    point = piece.coordinates(writer.field.context)
    polynomial = root = None
    zero = Quotient(0 * writer.field.one, writer.field.one)
    if piece.root is not None:
        point = {i: c if c.num % piece.polynomial else zero for i, c in point.items()}
        polynomial, root = writer.collected(piece.polynomial, piece.root), unknowns[piece.root]
    factored = {i: writer.factors(c) for i, c in point.items()}
    kept = sorted({*piece.free, piece.root} - {None}, key=lambda i: -i)
    conditions = (*(sp.Gt(unknowns[i], 0) for i in kept), *_conditions(factored.values(), writer))
    if sp.false in conditions or (root is not None and writer.sign(piece.polynomial)):
        conditions = (sp.false,)
    # A sheared unknown is a sum of states, and needs a name of its own.
    taken = set(writer.field.generators)
    fresh = (z for z in sp.numbered_symbols("z", start=1) if z not in taken)
    state = {i: writer.product(*parts) for i, parts in factored.items()}
    names = {unknowns[i]: next(fresh) for i in kept if state[i] != unknowns[i]}
    return Branch(
        {str(unknowns[i]): expr.xreplace(names) for i, expr in state.items()},
        tuple(condition.xreplace(names) for condition in conditions),
        names.get(root, root),
        None if polynomial is None else polynomial.xreplace(names),
        tuple(names.get(unknowns[i], unknowns[i]) for i in kept if i != piece.root),
    )


def _conditions(coordinates: Iterable[tuple], writer: Writer) -> list[sp.Basic]:
    """Each product is positive. Multiplying one condition by another shortens it or refutes it."""
    parts: dict[str, Polynomial] = {}
    rows = []
    for number, factors in coordinates:
        unclear = {str(f): f for f, power in factors if power % 2 and writer.sign(f) <= 0}
        parts |= unclear
        rows.append(set(unclear) | ({"-"} if number < 0 else set()))

    def length(row: set[str]) -> int:
        return sum(len(parts[key]) for key in row - {"-"})

    kept: list[tuple[str, set[str]]] = []
    for row in sorted(rows, key=length):
        for pivot, earlier in kept:
            row = row ^ earlier if pivot in row else row
        if row == {"-"}:
            return [sp.false]
        if row:
            kept.append((max(sorted(row - {"-"}), key=lambda key: len(parts[key])), row))
    products = (
        writer.product(-1 if "-" in row else 1, [(parts[key], 1) for key in sorted(row - {"-"})])
        for _, row in kept
    )
    return [sp.Gt(product, 0, evaluate=False) for product in products]
