"""best.json: the verdict, and the best constants for each problem and optimizer."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO, TypeVar

from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.folder import MARK

Value = TypeVar("Value")


@dataclass(frozen=True)
class ForecastEntry:
    """Its fields are the keys of an entry under `verdict.forecast.problems`."""

    tuner: str
    most_gain: float | None
    search_seconds: float
    advice: str
    unchecked: Sequence[str]
    measured_gain: float | None


@dataclass(frozen=True)
class VerdictEntry:
    verdict: Verdict
    advice: str
    """The kind of advice."""
    choices: Mapping[str, Mapping[str, object]]
    """By problem, what to use there."""
    best_optimizers: Mapping[str, str] = field(default_factory=dict)
    exceptions: Sequence[Mapping[str, str]] = ()
    forecasts: Mapping[str, ForecastEntry] = field(default_factory=dict)
    """By problem."""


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
        "forecast": _forecast(_merged(entry.forecasts for entry in entries)),
    }
    document = {
        "generator": MARK,
        "verdict": verdict,
        "recommended": [vars(recommendation) for recommendation in recommended],
    }
    file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def _forecast(by_problem: Mapping[str, ForecastEntry]) -> dict[str, object] | None:
    """Over several problems, it has the largest gain and the sum of the seconds."""
    if not by_problem:
        return None
    gains = [entry.most_gain for entry in by_problem.values() if entry.most_gain is not None]
    return {
        "most_gain": max(gains) if len(gains) == len(by_problem) else None,
        "search_seconds": sum(entry.search_seconds for entry in by_problem.values()),
        "problems": {problem: vars(entry) for problem, entry in by_problem.items()},
    }


def _merged(mappings: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
    return {key: value for mapping in mappings for key, value in mapping.items()}


def _shared(values: Iterable[str | None], otherwise: str | None) -> str | None:
    """The value of all the verdicts, if they agree."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else otherwise
