"""A verdict with its basis and evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

__all__ = ["BASES", "VERDICTS", "Outcome"]

# From sound to broken: a claim in several parts takes the last verdict among its parts.
VERDICTS = ("holds", "unreadable", "misprint", "open", "not-reproducible", "ill-posed", "false")
# From firm to weak: a claim in several parts takes the last basis among its parts.
BASES = ("exact", "argument", "numerical", "reading")


@dataclass(frozen=True)
class Outcome:
    """What a check found. `evidence` and `correction` are Markdown; `witness` refutes."""

    verdict: str
    basis: str
    evidence: str
    correction: str = ""
    witness: Mapping[Any, Fraction] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    def __repr__(self) -> str:
        return f"{self.verdict} ({self.basis})"

    def _repr_markdown_(self) -> str:
        return f"**{self.verdict}** ({self.basis}). {self.evidence}"
