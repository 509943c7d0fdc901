"""What a study says of its own size, before it trains."""

import pytest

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


def test_the_optimizers_that_a_study_already_has_are_no_saving():
    given = {"problems": "f1,diabetes", "model": "lightgbm", "tuners": "default", "seeds": 1}
    assert list(_savings(plan_of(**given, optimizers="momentum,adam"))) == []
