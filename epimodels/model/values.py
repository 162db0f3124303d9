"""Numbers as users give them, read exactly."""

import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

from epimodels.errors import ModelError

__all__ = ["Values", "exact_number", "number_text"]

Values = Mapping[str, Any]

MAX_EXPONENT = 300
_DECIMAL = r"(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][+-]?\d{1,4})?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)


def exact_number(value: object, name: str) -> Fraction:
    """`value` as a fraction. A float means its shortest decimal, so 0.1 is 1/10."""
    if isinstance(value, Rational) and not isinstance(value, bool):
        number = Fraction(int(value.numerator), int(value.denominator))
    else:
        is_float = isinstance(value, Real | Decimal) and not isinstance(value, bool)
        text = str(value) if is_float or isinstance(value, str) else ""
        match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
        if not match or Fraction(match[2] or 1) == 0:
            mend = "use a decimal point, as in 0.5" if "," in text else "write 0.25, 5e-5 or 1/3"
            raise ModelError(f"{name} must be a finite number, not {value!r:.60}: {mend}.")
        number = Fraction(match[1]) / Fraction(match[2] or 1)
    if abs(number) > 10**MAX_EXPONENT:
        raise ModelError(f"{name} is above 1e{MAX_EXPONENT}: rescale the model.")
    return number


def number_text(number: Fraction) -> str:
    """Short text that `exact_number` reads back unchanged: 3, 0.25, 5e-05 or 1/3."""
    decimal = repr(float(number))
    return decimal.removesuffix(".0") if Fraction(decimal) == number else str(number)
