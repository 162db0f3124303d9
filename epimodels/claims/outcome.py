"""A verdict with its basis and evidence, and how evidence is written."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from epimodels.model.latex import latex

__all__ = ["BASES", "VERDICTS", "Outcome", "number_latex", "point_latex"]

# From sound to broken: a claim in several parts takes the last verdict among its parts.
VERDICTS = ("holds", "unreadable", "misprint", "open", "not-reproducible", "ill-posed", "false")
# From firm to weak: a claim in several parts takes the last basis among its parts.
BASES = ("exact", "argument", "numerical", "reading")


@dataclass(frozen=True)
class Outcome:
    """What a check found. `evidence` and `correction` are Markdown."""

    verdict: str
    basis: str
    evidence: str
    correction: str = ""

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    def __repr__(self) -> str:
        return f"{self.verdict} ({self.basis})"

    def _repr_markdown_(self) -> str:
        return f"**{self.verdict}** ({self.basis}). {self.evidence}"


def number_latex(number: Any) -> str:
    """A short exact number as it is, and any other to four digits, which every BLAS agrees on."""
    if isinstance(number, int | Fraction | sp.Rational) and len(str(number)) <= 14:
        return str(number)
    if isinstance(number, sp.Expr) and not number.is_real:
        return r"\text{undefined}"
    mantissa, _, exponent = f"{float(number):.4g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def point_latex(point: Mapping[Any, Any]) -> str:
    """A point in full, so that the reader can put it in."""
    return ", ".join(f"${latex(name)} = {value}$" for name, value in point.items())
