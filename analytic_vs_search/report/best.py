"""best.json: the verdict, and the best constants for each problem and optimizer."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.folder import MARK


@dataclass(frozen=True)
class VerdictEntry:
    verdict: Verdict
    advice: str
    """The kind of advice."""
    choices: Mapping[str, Mapping[str, object]]
    """By problem, what to use there."""
    best_optimizers: Mapping[str, str] = field(default_factory=dict)
    exceptions: Sequence[Mapping[str, str]] = ()


@dataclass(frozen=True)
class Recommendation:
    """Its fields are the keys of an entry under `recommended`."""

    problem: str
    optimizer: str
    tuner: str
    constants: Mapping[str, object]
    evidence: Mapping[str, object]
    assumes: Mapping[str, object]
    torch: object = None
    warning: str | None = None


def write_best(
    entries: Sequence[VerdictEntry],
    recommended: Iterable[Recommendation],
    headline: str,
    is_mixed: bool,
    file: BinaryIO,
) -> None:
    """In a study that mixes kinds of problem, each choice also gets the answer of its verdict."""
    choices = {}
    for entry in entries:
        answered = {"advice": entry.advice, "answer": entry.verdict.answer} if is_mixed else {}
        for problem, choice in entry.choices.items():
            choices[problem] = {**choice, **answered}
    verdict = {
        "tuner": _shared((entry.verdict.tuner for entry in entries), None),
        "advice": _shared((entry.advice for entry in entries), "undecided"),
        "headline": headline,
        "best_optimizers": _merged(entry.best_optimizers for entry in entries),
        "exceptions": [exception for entry in entries for exception in entry.exceptions],
        "ruled_out": _merged(entry.verdict.ruled_out for entry in entries),
        "choices": choices,
        "answer": _shared((entry.verdict.answer for entry in entries), "cannot-tell"),
    }
    document = {
        "generator": MARK,
        "verdict": verdict,
        "recommended": [vars(recommendation) for recommendation in recommended],
    }
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _merged(mappings: Iterable[Mapping[str, str]]) -> dict[str, str]:
    return {key: value for mapping in mappings for key, value in mapping.items()}


def _shared(values: Iterable[str | None], otherwise: str | None) -> str | None:
    """The value of all the verdicts, if they agree."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else otherwise
