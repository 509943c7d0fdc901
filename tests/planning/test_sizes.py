"""What a study says of its own size, before it trains."""

import pytest

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.planning.plan import make_plan
from analytic_vs_search.planning.sources import options_for
from analytic_vs_search.report.long_study import _savings, _work_after

pytestmark = pytest.mark.quick


def plan_of(**given):
    return make_plan(options_for(given, KINDS), KINDS)


def test_fewer_optimizers_spare_no_run_that_has_its_own():
    plan = plan_of(problems="f1,diabetes", model="lightgbm", tuners="default", seeds=1)
    seconds = {run: 100.0 if run.problem == "diabetes" else 1.0 for run in plan.runs}
    assert _work_after({}, plan, seconds) == (105.0, 1)
    assert _work_after({"optimizers": ["momentum", "adam"]}, plan, seconds) == (102.0, 1)


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ({"model": "lightgbm", "trials": 10**7}, "50,000,025 trials in 30 runs"),
        ({"model": "lightgbm", "seeds": 10**6}, "55,000,000 trials in 6,000,000 runs"),
        ({"model": "linear", "seeds": 10**6}, "770,000,000 trials in 35,000,000 runs"),
    ],
)
def test_a_study_past_the_limit_is_told_its_real_size(given, size):
    with pytest.raises(InputError, match=f"This study plans {size}"):
        plan_of(problems="diabetes", **given)


def test_optimizers_that_are_not_run_do_not_count_against_the_limit():
    plan = plan_of(problems="diabetes", model="lightgbm", tuners="tpe", trials=10**6)
    assert len(plan.runs) == 5


def test_the_optimizers_that_a_study_already_has_are_no_saving():
    given = {"problems": "f1,diabetes", "model": "lightgbm", "tuners": "default", "seeds": 1}
    assert list(_savings(plan_of(**given, optimizers="momentum,adam"))) == []
