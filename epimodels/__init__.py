"""Derive, check and draw compartment models. docs/reference.md has an example of each name."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line answers without importing SymPy.
_HOMES = {
    "errors": ["ModelError", "ThresholdWarning", "TimeLimitError"],
    "model.model": ["Model"],
    "model.scenario": ["Scenario"],
    "model.text": ["parse_model", "read_model"],
    "model.sbml_read": ["read_sbml"],
    "model.sbml_write": ["write_sbml"],
    "exact.factoring": ["factor"],
    "exact.linear": ["jacobian", "charpoly", "coefficients", "hurwitz", "is_hurwitz"],
    "exact.algebraic": ["exact_sign"],
    "exact.equilibria": ["equilibria"],
    "exact.reproduction": ["r0", "next_generation"],
    "exact.sensitivity": ["elasticities", "critical_value"],
    "exact.bifurcations": ["bifurcations"],
    "exact.signs": ["decide"],
    "exact.regions": ["derivative", "invariant", "lyapunov"],
    "numeric.simulation": ["simulate"],
    "numeric.floquet": ["floquet"],
    "claims.checks": ["Checks"],
    "claims.ledger": ["Ledger"],
    "display.style": ["style"],
    "display.figures": ["Figures"],
    "display.explore": ["explore"],
}
_MODULES = {
    "papers": "papers",
    "plot": "display.plot",
    "show": "display.show",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [*_HOME_OF, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
