"""best.json: the verdict, and the best constants for each problem and optimizer."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.folder import MARK


def verdict_entry(verdict: Verdict, advice: str, choices: dict[str, Any]) -> dict[str, Any]:
    found = {"tuner": verdict.tuner, "advice": advice, "answer": verdict.answer}
    return found | {"ruled_out": verdict.ruled_out, "choices": choices}


def write_best(parts: Sequence[ReportPart], headline: str, file: BinaryIO) -> None:
    entries = [entry for part in parts for entry in part.verdict_entries()]

    for entry in entries if len(parts) > 1 else ():
        for choice in entry["choices"].values():
            choice |= {"advice": entry["advice"], "answer": entry["answer"]}

    def merged(key: str) -> dict[str, Any]:
        return {name: own for entry in entries for name, own in entry.get(key, {}).items()}

    verdict = {
        "tuner": _shared((entry["tuner"] for entry in entries), None),
        "advice": _shared((entry["advice"] for entry in entries), "undecided"),
        "headline": headline,
        "best_optimizers": merged("best_optimizers"),
        "exceptions": [each for entry in entries for each in entry.get("exceptions", ())],
        "ruled_out": merged("ruled_out"),
        "choices": merged("choices"),
        "answer": _shared((entry["answer"] for entry in entries), "cannot-tell"),
    }
    recommended = [entry for part in parts for entry in part.recommended()]
    document = {"generator": MARK, "verdict": verdict, "recommended": recommended}
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _shared(values: Iterable[str | None], otherwise: str | None) -> str | None:
    """The value of all the verdicts, if they agree."""
    return distinct.pop() if len(distinct := set(values)) == 1 else otherwise
