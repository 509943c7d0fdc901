import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import Study, __version__, study
from analytic_vs_search.planning.options import Options
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import COMMAND, ROOT, SMALL, without_seconds

PROMISED = (
    "problem,optimizer,tuner,seed,status,epochs,final_loss,test_loss,final_gap,fresh_epochs,trials,"
    "tuning_passes,total_passes,tuning_seconds,total_seconds,learning_rate,alpha,beta,"
)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--problems diabets", "Did you mean 'diabetes'"),
        ("--optimizers adma", "Did you mean 'adam'"),
        ("--tuners analytic-pls", "Did you mean 'analytic-plus'"),
        ("--model mpl", "Did you mean 'mlp'"),
        ("--seed 3", "Did you mean '--seeds'"),
        ("--tuners tpe,tpe", "named 2 times"),
        ("--tuners ,", "at least one"),
        ("--problems ,", "empty"),
        ("--tuners nowhere:rule", "Could not import"),
        ("--tuners math:tau", "not a tuner"),
        ("--problems math:taus", "Did you mean 'tau'"),
        ("--seeds 0", "--seeds"),
        ("--trials -3", "--trials"),
        ("--max-epochs 1.5", "--max-epochs"),
        ("--tolerance nan", "finite"),
        ("--tolerance -1e-3", "greater than 0"),
        ("--test-size 1", "--test-size"),
        ("--f3-x inf", "finite"),
        ("--batch-size 0", "--batch-size"),
        ("--jobs 0", "--jobs"),
        ("--model mlp --hidden 8,0", "--hidden"),
        ("--model mlp --hidden 5000,5000", "limit"),
        ("--hidden 8", "--model mlp"),
        ("--model logistic --problems diabetes", "two labels"),
        ("--problems linnerud --test-size 0.9", "too few rows"),
        ("--trials 1000000", "past the limit"),
        ("--data missing.csv --target y", "no file"),
        ("--data missing.csv", "--target"),
        ("--target y", "--data"),
        ("missing.toml", "no file"),
        ("--out file/inside", "Cannot write"),
        ("--out file", "Cannot write"),
        ("--storage nonsense", "--storage"),
        ("--storage sqlite://", "in memory"),
        ("--storage sqlite:///:memory:", "in memory"),
        ("--problems iris --model linear", "--model logistic"),
        ("--budget seconds", "epochs, passes"),
    ],
)
def test_bad_flags_exit_2_before_anything_is_written(arguments, message, cli):
    Path("file").write_text("mine")
    status, output, error = cli(*arguments.split())
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert message in error
    assert [path.name for path in Path().iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails = 3", "Did you mean 'trials'"),
        ("seeds = true", "must be a number"),
        ("tolerance = inf", "finite"),
        ("seeds = ", "not a valid TOML"),
        ("max-epochs = 1\nmax_epochs = 2", "twice"),
        ('[[data]]\npath = "D:\\Users\\a.csv"', "single quotes"),
        ('[[data]]\npath = "D:\\tables\\new.csv"', "single quotes"),
        ("space = 3", "space"),
        ("[space]\nlearning_rate = [1, 1]", "empty"),
        ("[space]\nlearning_rate = [0, 1]", "above 0"),
        ("[space]\nalpha = [0.5, 1]", "below 1"),
        ("[space]\nalpha = [0.5]", "space.alpha"),
        ("[space]\nalhpa = [0, 0.5]", "Did you mean 'alpha'"),
        ("[[data]]\ntarget = 'y'", "path"),
        ("[[data]]\npath = 'a.csv'\ntraget = 'y'", "Did you mean 'target'"),
    ],
)
def test_bad_study_files_exit_2(text, message, cli):
    Path("bad.toml").write_text(text)
    status, _, error = cli("bad.toml")
    assert status == 2
    assert message in error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_study_files_in_any_encoding_and_flags_win(encoding, line_end):
    lines = ['name = "étude"', "seeds =\u00a07", "max-epochs = 9", "no-figures = true"]
    Path("s.toml").write_bytes(line_end.join(lines).encode(encoding))
    options = Study("s.toml", seeds=2)._options
    assert (options.name, options.seeds, options.max_epochs, options.figures) == (
        "étude",
        2,
        9,
        False,
    )


def test_the_command_in_the_report_gives_the_same_results(cli):
    flags = [
        *SMALL,
        "--tuners",
        ",".join(TUNERS),
        "--problems",
        "f3,linnerud",
        "--f3-x",
        "-2",
        "--trials",
        12,
    ]
    status, output, _ = cli(*flags)
    assert status == 0
    assert shlex.split(output.splitlines()[-1])[1] == str(Path("out/optuna.journal").absolute())
    assert Path("out/results.csv").read_text().startswith(PROMISED)
    reproduction = Path("out/report.md").read_text().partition("To reproduce:")[2]
    command = shlex.split(reproduction.split("```")[1])
    subprocess.run([sys.executable, *command[1:], "--jobs", "2"], check=True, capture_output=True)
    for name in ("results.csv", "trials.csv"):
        pd.testing.assert_frame_equal(
            *(without_seconds(f"{out}/{name}") for out in ("out", "reports/default"))
        )


def test_an_empty_study_file_gets_a_note(cli):
    Path("empty.toml").write_text("# seeds = 3\n")
    status, output, _ = cli("empty.toml", *SMALL)
    assert (status, "sets nothing" in output) == (0, True)


@pytest.mark.parametrize(
    "place",
    [
        "kinds.table.load_table",
        "problems.supervised.prepare",
        "kinds.gradient.report.figures.charts",
    ],
)
def test_running_out_of_memory_gets_one_line(place, cli, monkeypatch):
    monkeypatch.setattr(f"analytic_vs_search.{place}", lambda *arguments: np.empty(2**58))
    status, _, error = cli(
        *(flag for flag in SMALL if flag != "--no-figures"), "--problems", "linnerud"
    )
    assert (status, error.splitlines()[-1].startswith("Error: Out of memory")) == (1, True)


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "--max-epochs" in done.stdout
    assert not {"numpy", "pandas", "numba", "optuna"} & set(done.stderr.split())


def test_list_and_version(cli, capsys):
    assert {"ill-conditioned", "rmsprop", *TUNERS} <= set(cli("--list")[1].split())
    with pytest.raises(SystemExit):
        cli("--version")
    assert __version__ in capsys.readouterr().out


def test_every_option_has_a_flag_and_is_documented():
    flagged = {name for names in study._GROUPS.values() for name in names}
    assert flagged == set(Options.model_fields) - {"space", "fit_params"}
    manual = (ROOT / "docs/options.md").read_text().replace("--no-", "--")
    assert [name for name in flagged if f"`--{name.replace('_', '-')}" not in manual] == []


@pytest.mark.parametrize(
    "file", sorted((ROOT / "studies").glob("*.toml")), ids=lambda file: file.stem
)
def test_shipped_studies_run(file):
    table = Study(file, seeds=1, trials=2, max_epochs=2, jobs=1).run().table
    assert set(table["status"]) <= {"converged", "budget", "diverged", "complete", "not-applicable"}
    assert list(Path().iterdir()) == []
