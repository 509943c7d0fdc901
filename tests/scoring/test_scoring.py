from math import inf

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.scoring.break_even import cost_to_match, retrainings_to_repay
from analytic_vs_search.kinds.gradient.scoring.cases import Cases, Standing, outcome
from analytic_vs_search.kinds.gradient.scoring.leaderboard import leaderboard, mean_ranks
from analytic_vs_search.kinds.gradient.scoring.table import across_seeds, at_edge, epochs_to_target
from analytic_vs_search.scoring.columns import COLUMNS
from analytic_vs_search.training.protocol import BUDGET, CONVERGED, RUNNING
from analytic_vs_search.tuners.log import TRIAL

pytestmark = pytest.mark.quick


def converged(epochs):
    return Standing("converged", epochs, 0.0, 1.0)


def missed(gap=1.0, loss=1.0, status="budget"):
    return Standing(status, 1000, gap, loss)


@pytest.mark.parametrize(
    ("first", "second", "by_gap", "expected"),
    [
        (converged(1), converged(2), True, 0),
        (converged(1), converged(3), True, 1),
        (converged(100), converged(105), True, 0),
        (converged(100), converged(106), True, 1),
        (converged(1000), missed(2e-8), True, 1),
        (missed(1e-3), missed(1.9e-3), True, 0),
        (missed(1e-3), missed(2.1e-3), True, 1),
        (missed(loss=100), missed(loss=101.9), False, 0),
        (missed(loss=100), missed(loss=102.1), False, 1),
        (missed(loss=-100), missed(loss=-90), False, 1),
        (missed(50), missed(inf, inf, "diverged"), True, 1),
        (missed(1e3, 1e3, "diverged"), missed(inf, inf, "diverged"), True, 0),
    ],
)
def test_who_wins(first, second, by_gap, expected):
    assert outcome(first, second, by_gap) == expected == -outcome(second, first, by_gap)


def table_of(rows):
    table = pd.DataFrame(rows, columns=["problem", "tuner", "seed", "epochs"])
    table = table.assign(
        optimizer="gd", status="converged", final_gap=0.0, objective=1.0, measure="epochs"
    )
    table = table.assign(
        total_passes=table["epochs"], total_seconds=1.0, epochs_to_target=table["epochs"]
    )
    table = table.assign(run_passes=table["epochs"], equal_status="converged")
    return table.reindex(columns=list(COLUMNS)).astype(COLUMNS)


def test_ranks_weigh_problems_equally_and_allow_for_absent_tuners():
    rows = [
        ("p", tuner, seed, e) for seed in range(3) for tuner, e in (("a", 10), ("b", 20), ("c", 20))
    ]
    ranks = mean_ranks(Cases.of(table_of([*rows, ("q", "a", 0, 50), ("q", "b", 0, 10)])))
    assert ranks == {"a": (1 + 3) / 2, "b": (2.5 + 1) / 2, "c": 2.5}


def test_seeds_of_one_problem_are_not_independent_problems():
    rows = [(p, t, seed, e) for p in "pq" for seed in range(20) for t, e in (("a", 10), ("b", 40))]
    row = leaderboard(Cases.of(table_of(rows)), "b").loc["a"]
    assert row["record"] == (40, 0, 0)
    assert row["epochs_ratio"][0] == pytest.approx(0.25)
    assert row["p"] == 0.5
    assert leaderboard(Cases.of(table_of(rows[:40])), "b").loc["a", "p"] == pytest.approx(2 / 2**20)


def test_a_miss_does_not_look_like_convergence_in_the_last_epoch():
    table = table_of([("p", "a", 0, 1000), ("p", "b", 0, 1000)])
    table.loc[1, ["status", "epochs_to_target"]] = "budget", None
    assert across_seeds(table)[["converged", "epochs"]].to_numpy().tolist() == [[1, 1000], [0, inf]]


def record(epochs, total_passes, retraining_epochs=None, status="converged", trials=()):
    rows = [(code, n, n, 0.5, 1.0, 0.1, 0, 0, 0, 0) for code, n in trials]
    return GradientRun(
        status,
        epochs,
        final_gap=0.1,
        objective=1.0,
        measure="epochs",
        total_passes=total_passes,
        retraining_epochs=retraining_epochs or epochs,
        trial_table=np.array(rows, TRIAL),
    )


def test_break_even_on_worked_cases():
    trials = [(BUDGET, 1000), (RUNNING, 5), (CONVERGED, 200), (CONVERGED, 104), (CONVERGED, 50)]
    search = record(50, 1359, retraining_epochs=60, trials=trials)
    assert cost_to_match(search, record(100, 200)) == (4, 1309, 2.0)
    assert cost_to_match(search, record(10, 20)) == (inf, inf, inf)
    assert retrainings_to_repay(search, record(100, 200), per_step=True) == 9  # 1159 / 140
    assert retrainings_to_repay(search, record(100, 112), per_step=False) == 32  # 1247 / 40
    assert retrainings_to_repay(search, record(10, 20), per_step=True) == inf
    assert retrainings_to_repay(record(1000, 9000, status="budget"), record(900, 1800), True) == inf


def test_one_target_for_all_tuners_without_an_optimum():
    def curve(*losses):
        points = np.array([(epoch, epoch, loss, np.nan) for epoch, loss in enumerate(losses)])
        return GradientRun("budget", curve=points)

    case = [curve(101, 50, 1.9, 1), curve(101, 2, 2, 2), curve(101, 9, 3, 2.1)]
    assert epochs_to_target(case) == [2, 1, None]


@pytest.mark.parametrize(
    ("rate", "alpha", "flag"),
    [(0.1, 0.0, None), (9.0, 0.5, "learning_rate"), (1.1e-4, 0.99, "learning_rate alpha")],
)
def test_winners_on_the_edge_are_flagged(rate, alpha, flag):
    space = {"learning_rate": [1e-4, 10], "alpha": [0, 0.99]}
    assert (
        at_edge(
            GradientRun("budget", space=space, constants={"learning_rate": rate, "alpha": alpha})
        )
        == flag
    )
