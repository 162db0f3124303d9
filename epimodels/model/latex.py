"""SymPy expressions as LaTeX."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, translate

__all__ = ["latex"]

_NAME = re.compile(r"([A-Za-z]+)(?:_?(\d+)|_([A-Za-z0-9]+))?")


def _word(word: str) -> str:
    if word == "epsilon":
        return r"\varepsilon"
    if word == "phi":
        return r"\varphi"
    if word.lower() in greek_letters_set:
        return translate(word)
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        # SymPy would read endings such as "dot" and "bar" as accents, and pass markup through.
        match = _NAME.fullmatch(symbol.name)
        if not match:
            plain = re.sub(r"\W", "", symbol.name).replace("_", r"\_")
            return rf"\mathrm{{{plain}}}"
        subscript = match[2] or match[3]
        return _word(match[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")

    _print_Dummy = _print_Symbol

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        # Gains before losses, as people write them: 1 - e, not -e + 1.
        terms = sorted(self._as_ordered_terms(expr), key=lambda t: t.could_extract_minus_sign())
        return super()._print_Add(sp.Add(*terms, evaluate=False), order="none")


def latex(expr: Any) -> str:
    """LaTeX without delimiters. Text is taken as the name of a symbol."""
    return _Printer().doprint(sp.Symbol(expr) if isinstance(expr, str) else expr)
