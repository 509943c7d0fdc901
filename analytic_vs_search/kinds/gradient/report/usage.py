"""The lines that take the recommended tuner's model home."""

from pathlib import Path

from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.report.command import Origin, python_call


def usage(findings: Findings, origin: Origin, folder: Path) -> tuple[str, str] | None:
    """A sentence and the code that it introduces."""
    if not findings.advice.recommended:
        return None
    problems = findings.plan.problems
    problem = min(findings.advice.recommended, key=lambda name: problems[name].is_exact)
    what = problems[problem].gives
    optimizer = findings.advice.recommended[problem]
    tuner = findings.advice.verdict.tuner
    line = f"model = results.model(problem={problem!r}, optimizer={optimizer!r}, tuner={tuner!r})"
    if not origin.is_plain:
        return f"With the `results` that your study returned, this gives {what}:", line
    here = Path.cwd()
    out = folder.absolute().relative_to(here) if folder.absolute().is_relative_to(here) else folder
    call = f"results = {python_call(origin.file, origin.given, out)}.run()"
    code = "\n".join(["from analytic_vs_search import Study", "", call, line])
    return f"In the folder where the study ran, these lines reuse its runs and give {what}:", code
