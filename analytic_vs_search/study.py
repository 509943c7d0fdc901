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
    "what to compare": (
        "problems",
        "optimizers",
        "tuners",
        "seeds",
        "trials",
        "quick",
        "f3_x",
        "f3_y",
    ),
    "your own table": ("data", "test_data", *Reading.model_fields),
    "model": (
        "model",
        "metric",
        "weights",
        "hidden",
        "activation",
        "l2",
        "test_size",
        "standardize",
    ),
    "training": (
        "max_epochs",
        "budget",
        "tolerance",
        "batch_size",
        "schedule",
        "objective",
        "validation_size",
        "folds",
        "patience",
    ),
    "running and output": ("jobs", "scheduler", "storage", "out", "name", "figures", "paper"),
}
_AUDIT_FLAGS = {
    "--audit": ("SOURCE", "judge it: a storage URL, a journal or a table of trials"),
    "--direction": ("minimize|maximize", "that of a table's search"),
    "--value": ("COLUMN", "the column of a table's values"),
    "--parameters": ("A,B", "the columns of its parameters"),
}
"""Each flag's metavar and help."""
_AUDIT_OPTIONS = {"audit", "name", "direction", "value", "parameters", "out", "figures"}
_METAVARS = {
    "l2": "X|auto",
    "seeds": "N|auto",
    "model": "MODEL",
    "metric": "NAME",
    "weights": "COLUMN|balanced",
    "data": "FILE",
    "test_data": "FILE",
    "out": "DIR",
    "date_order": "dmy|mdy|ymd",
    "target": "COLUMN",
    "group": "COLUMN",
    "time": "COLUMN",
}
"""For the options whose metavar does not follow from their default."""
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
    for audit_flag, (metavar, description) in _AUDIT_FLAGS.items():
        finished.add_argument(audit_flag, metavar=metavar, help=description)
    for title, names in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name in names:
            default = Options.model_fields[name].default
            if isinstance(default, bool):
                group.add_argument(
                    flag(name, switch=True),
                    dest=name,
                    action="store_const",
                    const=not default,
                    help=_help(name),
                )
            else:
                action = "append" if name == "data" else "store"
                group.add_argument(
                    flag(name), action=action, metavar=_metavar(name), help=_help(name)
                )
    return parser


def _flags() -> list[str]:
    """Every flag that the parser takes, in the order of --help."""
    option_flags = [flag(name, switch=True) for names in _GROUPS.values() for name in names]
    return ["-h", "--help", "--list", "--version", *_AUDIT_FLAGS, *option_flags]


def _help(name: str) -> str | None:
    field = Options.model_fields[name]
    default = field.default
    if isinstance(default, bool) or default in (None, ()):
        return field.description
    shown = ", ".join(map(str, default)) if isinstance(default, tuple) else default
    return f"{field.description} (default: {shown})"


def _metavar(name: str) -> str:
    if name in _METAVARS:
        return _METAVARS[name]
    field = Options.model_fields[name]
    if isinstance(field.default, str):
        return "|".join(get_args(field.annotation))
    if isinstance(field.default, tuple):
        return "A,B"
    if field.default is None:
        return name.split("_")[-1].upper()
    return "N" if isinstance(field.default, int) else "X"


def _parse(arguments: Sequence[str]) -> dict[str, Any]:
    flags = _flags()
    words: list[str] = []
    for word in arguments:
        name = word.partition("=")[0]
        # argparse would take a value such as -1e-3 or -200,-999 for a flag.
        is_negative = word.startswith("-") and not word.startswith("--") and word not in flags
        if is_negative and words and words[-1] in flags:
            words[-1] += f"={word}"
        elif word.startswith("--") and word != "--" and name not in flags:
            raise unknown("option", name, flags)
        else:
            words.append(word)
    return vars(_parser().parse_args(words))


def _list() -> None:
    from analytic_vs_search.kinds.registry import KINDS
    from analytic_vs_search.planning.sources import models_of
    from analytic_vs_search.problems.datasets import DATASETS
    from analytic_vs_search.problems.functions import FUNCTIONS
    from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
    from analytic_vs_search.tuners.registry import TUNERS

    sections = {
        "Problems": {
            **FUNCTIONS,
            **{name: dataset.description for name, dataset in DATASETS.items()},
            "openml:<name or id>": "a data set from OpenML (downloaded)",
        },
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
        print(title)
        for name, text in entries.items():
            print(f"  {name:<22}{text}")


def _run(options: dict[str, Any]) -> int:
    from analytic_vs_search.api import Study

    if "direction" in options:
        raise InputError(
            "--direction belongs to --audit. An Objective has a direction= of its own."
        )
    for key in ("value", "parameters"):
        if key in options:
            raise InputError(f"--{key} belongs to --audit. A study takes --target and --features.")
    study = Study(options.pop("file", None), **options)
    out = study.folder
    results = study.run(progress=True, out=out, on_notes=partial(print, end="\n\n", flush=True))
    table = results.table
    print(results.summary(), end="\n\n")
    print(f"Runs:      {len(table) - results.reused:,} new, {results.reused:,} reused")
    print(f"Report:    {out / 'report.md'}\nResults:   {out / 'results.csv'}")
    print(f"Browse the trials with:\n{_dashboard_command(out / 'optuna.journal')}")
    has_failures = (table["status"] == "failed").any()
    return 1 if has_failures else 0


def _audit(options: dict[str, Any]) -> int:
    from analytic_vs_search.auditing.findings import audit_history
    from analytic_vs_search.auditing.histories.load import load_history
    from analytic_vs_search.audits import Audit
    from analytic_vs_search.report.text import slug

    needless = [key for key in options if key not in _AUDIT_OPTIONS]
    if needless:
        what = "a study file" if needless[0] == "file" else flag(needless[0], switch=True)
        raise InputError(f"--audit trains nothing, so it has no use for {what}. Leave that out.")
    history = load_history(
        options["audit"],
        options.get("name"),
        options.get("direction"),
        options.get("value"),
        options.get("parameters"),
    )
    audit = Audit(audit_history(history))
    print(audit.summary(), end="\n\n")
    out = options.get("out") or Path("reports", f"audit-{slug(audit.name)}")
    report = audit.write(out, figure=options.get("figures", True))
    print(f"Report:    {report}")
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
