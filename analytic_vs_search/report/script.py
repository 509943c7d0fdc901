"""The script that a report ends with."""

from pathlib import Path
from typing import NamedTuple

from analytic_vs_search.report.command import Origin, python_call


class Script(NamedTuple):
    problem: str
    introduction: str
    code: str


def plain_script(problem: str, code: str) -> Script:
    introduction = "This script goes from your data to the advised model and its predictions."
    return Script(problem, introduction, code)


def script_through_study(
    problem: str, origin: Origin, folder: Path, call: str, gives: str, new_rows: str = ""
) -> Script:
    """For a model that only this package can rebuild. `call` asks the results for it. `new_rows` is
    an expression for some rows to predict, if the model takes any."""
    lines = [f"model = {call}"]
    if new_rows:
        lines += [
            f"new_rows = {new_rows}  # Put your own new rows here, or the name of their file.",
            "predictions = model.predict(new_rows)",
        ]
    if not origin.is_plain:
        introduction = f"With the `results` that your study returned, this gives {gives}."
        return Script(problem, introduction, "\n".join(lines))
    study = python_call(origin.file, origin.given, folder)
    lines = ["from analytic_vs_search import Study", "", f"results = {study}.run()", *lines]
    introduction = f"In the folder where the study ran, this reuses its runs and gives {gives}."
    return Script(problem, introduction, "\n".join(lines))
