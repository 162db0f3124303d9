"""One set of inputs for a model: an explorer preset, or a notebook's what-if values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from epimodels.errors import ModelError
from epimodels.model.model import Model
from epimodels.model.values import Values, exact_number

__all__ = ["Scenario", "time_span"]


@dataclass(frozen=True)
class Scenario:
    """Values and an initial state over the model's defaults, a time span, and what to notice."""

    values: Values = field(default_factory=dict)
    initial: Values = field(default_factory=dict)
    days: float | None = None
    note: str = ""

    @classmethod
    def from_names(cls, model: Model, names: Mapping[str, Any]) -> "Scenario":
        """Read a parameters cell: `beta` is a parameter, `S_0` a start and `days` the span."""
        values = {str(p): names[str(p)] for p in model.parameters if str(p) in names}
        initial = {str(x): names[f"{x}_0"] for x in model.states if f"{x}_0" in names}
        for name, value in values.items():
            if isinstance(value, sp.Symbol):
                raise ModelError(f"{name} is a symbol now: run the cell of values again first.")
        days = float(time_span(names["days"])) if "days" in names else None
        return cls(model.resolve_values(values), model.resolve_initial(initial), days)


def time_span(days: object) -> Any:
    if (span := exact_number(days, "days")) <= 0:
        raise ModelError(f"days = {days} is out of range: give a span above 0.")
    return span
