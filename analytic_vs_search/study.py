"""The command line: python -m analytic_vs_search.study [STUDY.toml] [options]"""

import argparse
import gc
import io
import os
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, get_args

from analytic_vs_search import __version__
from analytic_vs_search.errors import (
    OUT_OF_MEMORY,
    InputError,
    OutputError,
    hide_passwords,
    is_out_of_memory,
    unknown,
)
from analytic_vs_search.planning.options import Options, flag
from analytic_vs_search.tables.spec import Reading

_GROUPS = {
    "what to compare": ("problems", "optimizers", "tuners", "seeds", "trials", "f3_x", "f3_y"),
    "your own table": ("data", *Reading.model_fields),
    "model": ("model", "hidden", "activation", "l2", "test_size", "standardize"),
    "training": (
        *("max_epochs", "budget", "tolerance", "batch_size", "schedule"),
        *("objective", "validation_size", "folds", "patience"),
    ),
    "running and output": ("jobs", "scheduler", "storage", "out", "name", "figures", "paper"),
}
_KEPT = "Finished runs are stored: the same command resumes."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="analytic-vs-search",
        usage="%(prog)s [STUDY.toml] [options]",
        description="Is a hyperparameter search worth its cost, or will a formula do?",
        epilog="Each option is also a TOML key, and flags win. Exit status: 0 done, 1 some runs "
        "failed, 2 bad input, 130 interrupted.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("file", nargs="?", metavar="STUDY.toml", help="a study file")
    parser.add_argument("--list", action="store_true", help="list problems, models and tuners")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    finished = parser.add_argument_group("a search that you already ran (with --name and --out)")
    finished.add_argument(
        "--audit", metavar="SOURCE", help="judge it: a storage URL, a journal or a table of trials"
    )
    finished.add_argument(
        "--direction", metavar="minimize|maximize", help="that of a table's search"
    )
    finished.add_argument("--value", metavar="COLUMN", help="the column of a table's values")
    finished.add_argument("--parameters", metavar="A,B", help="the columns of its parameters")
    for title, names in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name in names:
            field = Options.model_fields[name]
            default, described = field.default, field.description
            if isinstance(default, bool):
                switch = flag(name, switch=True)
                group.add_argument(
                    switch, dest=name, action="store_const", const=not default, help=described
                )
                continue
            if default not in (None, ()):
                shown = ", ".join(map(str, default)) if isinstance(default, tuple) else default
                described = f"{described} (default: {shown})"
            group.add_argument(
                flag(name),
                action="append" if name == "data" else "store",
                metavar=_metavar(name, field.annotation, default),
                help=described,
            )
    return parser


def _metavar(name: str, annotation: Any, default: Any) -> str:
    if name == "l2":
        return "X|auto"
    if name == "model":
        return "MODEL"
    if isinstance(default, str):
        return "|".join(get_args(annotation))
    if isinstance(default, tuple):
        return "FILE" if name == "data" else "A,B"
    if default is None:
        return {
            "out": "DIR",
            "date_order": "dmy|mdy|ymd",
            **dict.fromkeys(("target", "group", "time"), "COLUMN"),
        }.get(name, name.split("_")[-1].upper())
    return "N" if isinstance(default, int) else "X"


def _parse(arguments: Sequence[str]) -> dict[str, Any]:
    parser = _parser()
    flags = [name for action in parser._actions for name in action.option_strings]
    words: list[str] = []
    for word in arguments:
        # argparse would take a value such as -1e-3 or -200,-999 for a flag.
        negative = word.startswith("-") and not word.startswith("--") and word not in flags
        if negative and words and words[-1] in flags:
            words[-1] += f"={word}"
        elif word.startswith("--") and word != "--" and word.partition("=")[0] not in flags:
            raise unknown("option", word.partition("=")[0], flags)
        else:
            words.append(word)
    return vars(parser.parse_args(words))


def _list() -> None:
    from analytic_vs_search.kinds.registry import KINDS
    from analytic_vs_search.planning.sources import models_of
    from analytic_vs_search.problems.datasets import DATASETS
    from analytic_vs_search.problems.functions import FUNCTIONS
    from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
    from analytic_vs_search.tuners.registry import TUNERS

    problems = FUNCTIONS | {name: entry.description for name, entry in DATASETS.items()}
    sections = {
        "Problems": problems | {"openml:<name or id>": "a data set from OpenML (downloaded)"},
        "Models": {
            name: f"on {', '.join(usual)}, unless you name problems or a table"
            for name, usual in models_of(KINDS).items()
        },
        "Optimizers": {name: ", ".join(entry.defaults) for name, entry in ALL_OPTIMIZERS.items()},
        "Tuners": {
            name: f"{tuner.description} ({tuner.scope})" if tuner.scope else tuner.description
            for name, tuner in TUNERS.items()
        },
    }
    for title, entries in sections.items():
        print(title, *(f"  {name:<22}{text}" for name, text in entries.items()), sep="\n")


def _run(options: dict[str, Any]) -> int:
    from analytic_vs_search.api import Study

    if "direction" in options:
        raise InputError(
            "--direction belongs to --audit. An Objective has a direction= of its own."
        )
    for key in options.keys() & {"value", "parameters"}:
        raise InputError(f"--{key} belongs to --audit. A study takes --target and --features.")
    study = Study(options.pop("file", None), **options)
    out = study.folder
    results = study.run(progress=True, out=out, on_notes=partial(print, end="\n\n", flush=True))
    table = results.table
    print(results.summary(), end="\n\n")
    print(f"Runs:      {len(table) - results.reused:,} new, {results.reused:,} reused")
    print(f"Report:    {out / 'report.md'}\nResults:   {out / 'results.csv'}")
    print(f"Browse the trials with:\n{_dashboard_command(out / 'optuna.journal')}")
    return int((table["status"] == "failed").any())


def _audit(options: dict[str, Any]) -> int:
    from analytic_vs_search.auditing.findings import audit_history
    from analytic_vs_search.auditing.histories.load import load_history
    from analytic_vs_search.audits import Audit
    from analytic_vs_search.report.text import slug

    reading = ("audit", "name", "direction", "value", "parameters")
    for key in options.keys() - {*reading, "out", "figures"}:
        what = "a study file" if key == "file" else flag(key, switch=True)
        raise InputError(f"--audit trains nothing, so it has no use for {what}. Leave that out.")
    found = Audit(audit_history(load_history(*map(options.get, reading))))
    print(found.summary(), end="\n\n")
    out = options.get("out") or Path("reports", f"audit-{slug(found.name)}")
    print(f"Report:    {found.write(out, figure=options.get('figures', True))}")
    return 0


def _dashboard_command(journal: Path) -> str:
    """Names this environment's own dashboard, which is not on PATH unless it is activated."""
    program = shutil.which("optuna-dashboard", path=sysconfig.get_path("scripts"))
    if program is None or program == shutil.which("optuna-dashboard"):
        program = "optuna-dashboard"
    # Absolute, because Optuna cannot clear a stale lock on a relative path.
    words = [program, str(journal.absolute())]
    return " ".join(f'"{word}"' for word in words) if os.name == "nt" else shlex.join(words)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A legacy console cannot print every name.
            stream.reconfigure(errors="backslashreplace")
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
        if options.pop("list", False):
            _list()
            return 0
        return _audit(options) if "audit" in options else _run(options)
    except InputError as error:
        print(f"Error: {hide_passwords(str(error))}", file=sys.stderr)
        return 2
    except OutputError as error:
        print(f"Error: {error} {_KEPT}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # Such as `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"Error: {OUT_OF_MEMORY} {_KEPT}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"\nInterrupted. {_KEPT}", file=sys.stderr)
        return 130


def script() -> NoReturn:
    """`main` as a whole process. The libraries create millions of objects that live until the
    end, and scanning them for garbage would take a fifth of a short study's time."""
    gc.set_threshold(200_000, 10, 10)
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    script()
