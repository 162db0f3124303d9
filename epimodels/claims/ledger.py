"""The record of a paper's claims, and how a notebook shows it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from IPython.display import Markdown, publish_display_data

from epimodels.claims.outcome import VERDICTS, Outcome
from epimodels.errors import ModelError, unknown_name

__all__ = [
    "KINDS",
    "LEDGER_MIME",
    "Ledger",
    "Record",
    "markdown_table",
    "root_errors",
    "verdict_label",
]

Record = dict[str, Any]

LEDGER_MIME = "application/vnd.epimodels.ledger+json"
KINDS = ("result", "step", "figure", "wording")
_MARKS = {"holds": "✓", "false": "✗", "misprint": "✎"}


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, [":--"] * len(headers), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def root_errors(records: Iterable[Record]) -> list[Record]:
    """What needs correcting, without its repeats and consequences."""
    wrong = ("false", "misprint", "ill-posed", "not-reproducible")
    return [r for r in records if r["verdict"] in wrong and "follows_from" not in r]


class Ledger:
    """One paper's claims. A cell that ends in `claim` or `repeat` shows all that it recorded."""

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._records: dict[str, Record] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._unshown: dict[str, Record] = {}

    @property
    def records(self) -> list[Record]:
        return [dict(self._records[id]) for id in sorted(self._records)]

    def __getitem__(self, id: str) -> Outcome:
        """An earlier claim's outcome, for use as a step or a part of another."""
        if id not in self._outcomes:
            raise unknown_name("claim", id, self._outcomes)
        return replace(self._outcomes[id], evidence=f"See [{id}](#{id}).")

    def claim(
        self,
        id: str,
        where: str,
        statement: str,
        outcome: Outcome,
        *,
        kind: str = "step",
        note: str = "",
        correction: str = "",
        follows_from: str = "",
    ) -> "_Report":
        """Record a claim with the outcome of its check. `note` adds to the evidence."""
        if not isinstance(outcome, Outcome):
            raise ModelError(f"{id} needs the outcome of a check, such as check.identity(a, b).")
        if kind not in KINDS:
            raise unknown_name("kind", kind, KINDS)
        if not id.isalnum():
            raise ModelError(f"The id {id!r} names a link: use letters and digits only.")
        record: Record = {
            "paper": self.paper,
            "id": id,
            "where": where,
            "statement": statement,
            "kind": kind,
            "verdict": outcome.verdict,
            "basis": outcome.basis,
            "evidence": f"{outcome.evidence} {note}".strip(),
        }
        correction = "" if outcome.holds else correction or outcome.correction
        witness = {str(name): str(value) for name, value in outcome.witness.items()}
        optional = {"correction": correction, "follows_from": follows_from, "witness": witness}
        record |= {key: content for key, content in optional.items() if content}
        self._records[id] = self._unshown[id] = record
        self._outcomes[id] = replace(outcome, correction=correction)
        return _Report(self._unshown)

    def repeat(
        self, id: str, where: str, statement: str, of: str, kind: str = "result"
    ) -> "_Report":
        """Record a claim that says again what claim `of` says."""
        outcome = replace(self[of], evidence=self._outcomes[of].evidence)
        report = self.claim(id, where, statement, outcome, kind=kind, follows_from=of)
        self._unshown[id] = self._records[id] | {"evidence": f"As [{of}](#{of}).", "correction": ""}
        return report

    def finding(self, statement: str, outcome: Outcome) -> Markdown:
        """Show a result of our own, which is no claim of the paper. It must hold."""
        if not outcome.holds:
            raise ModelError(f"Our own finding does not check: {statement} {outcome.evidence}")
        return Markdown(
            f"> **Our finding** ({outcome.basis}). {statement}\n>\n> {outcome.evidence}"
        )

    def summary(self) -> None:
        """Show every verdict, and store the records in the notebook for the driver."""
        records = self.records
        for record in records:
            if "follows_from" in record:
                self[record["follows_from"]]  # refuses an unknown id
        if self._unshown:
            raise ModelError(
                f"The evidence of {', '.join(self._unshown)} was never shown: end each cell that "
                "records claims with ledger.claim or ledger.repeat."
            )
        counts = Counter(record["verdict"] for record in records)
        tally = ", ".join(f"{verdict} {counts[verdict]}" for verdict in VERDICTS if counts[verdict])
        roots = len(root_errors(records))
        rows = (
            [
                f"[{r['id']}](#{r['id']})",
                r["where"],
                r["statement"],
                verdict_label(r),
                "[{0}](#{0})".format(r["follows_from"]) if "follows_from" in r else "",
            ]
            for r in records
        )
        table = markdown_table(["id", "where", "claim", "verdict", "from"], rows)
        text = (
            f"**{len(records)} claims:** {tally}. Without repeats, {roots} need mending.\n\n{table}"
        )
        publish_display_data({"text/markdown": text, LEDGER_MIME: {"claims": records}})


@dataclass(frozen=True)
class _Report:
    """Shows the claims that no cell has shown yet: minor ones that hold share a table."""

    unshown: dict[str, Record]

    def _ipython_display_(self) -> None:
        records = list(self.unshown.values())
        self.unshown.clear()
        minor = [r for r in records if not r.get("correction") and len(r["evidence"]) < 400]
        minor = minor if len(minor) > 2 else []
        parts = [_card(record) for record in records if record not in minor]
        if minor:
            rows = (
                [_anchor(r), r["where"], r["statement"], verdict_label(r), r["evidence"]]
                for r in minor
            )
            parts.insert(0, markdown_table(["id", "where", "claim", "verdict", "evidence"], rows))
        # A comment keeps neighbouring quotations apart.
        publish_display_data({"text/markdown": "\n\n<!-- -->\n\n".join(parts)})


def _anchor(record: Record) -> str:
    return '<a id="{id}"></a>{id}'.format_map(record)


def verdict_label(record: Record) -> str:
    verdict = record["verdict"].replace("-", "\N{NON-BREAKING HYPHEN}")
    return f"**{_MARKS.get(verdict, '○')}\N{NO-BREAK SPACE}{verdict}** ({record['basis']})"


def _card(record: Record) -> str:
    lines = [
        f"**{_anchor(record)}, {record['where']}.** {record['statement']}",
        f"{verdict_label(record)}. {record['evidence']}",
    ]
    if record.get("correction"):
        lines.append(f"*Correction.* {record['correction']}")
    return "\n>\n".join(f"> {' '.join(line.split())}" for line in lines)
