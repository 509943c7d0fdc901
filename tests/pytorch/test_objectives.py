"""The one changed line in a user's objective."""

import gc
import weakref

import numpy as np
import optuna
import pytest
import torch
from torch import nn

from analytic_vs_search import InputError, Objective
from analytic_vs_search.problems.objective import SCALE_ATTRIBUTE
from analytic_vs_search.pytorch import AnalyticLR, attach, scheduler_for
from analytic_vs_search.training.schedule import warm_up_and_decay
from tests.helpers import run
from tests.pytorch.test_hugging_face import Rates, losses, trainer_of

STEPS = 40
INPUTS = torch.randn(64, 3, generator=torch.Generator().manual_seed(0))
DATA = [(rows, rows[:, :1].abs()) for rows in INPUTS.split(8)]


def train(make_scheduler, rate=0.01, stepping="never", steps=STEPS):
    """Each step's rate, the model and the scheduler."""
    torch.manual_seed(0)
    model, loss = nn.Sequential(nn.Linear(3, 8), nn.ReLU(), nn.Linear(8, 1)), nn.MSELoss()
    optimizer = torch.optim.Adam(model.parameters(), rate)
    scheduler, rates = make_scheduler(optimizer, model, loss, DATA, STEPS), []
    for step in range(steps):
        optimizer.zero_grad()
        inputs, targets = DATA[step % 8]
        loss(model(inputs), targets).backward()
        rates.append(optimizer.param_groups[0]["lr"])
        optimizer.step()
        if stepping == "each step" or (stepping == "each epoch" and step % 8 == 7):
            scheduler.step()
    return rates, model, scheduler


def trial_of(scale=None):
    trial = optuna.create_study().ask()
    if scale:
        trial.set_user_attr(SCALE_ATTRIBUTE, scale)
    return trial


@pytest.mark.parametrize("stepping", ["never", "each step", "each epoch"])
def test_it_steps_itself_once_however_the_loop_steps_it(stepping):
    plain, formula = optuna.trial.FixedTrial({}), trial_of(2.5)
    rates, _, scheduler = train(lambda *given: scheduler_for(plain, *given), stepping=stepping)
    assert not isinstance(scheduler, AnalyticLR)
    assert rates == pytest.approx([0.01 * warm_up_and_decay(step, STEPS) for step in range(STEPS)])
    rates, _, scheduler = train(lambda *given: scheduler_for(formula, *given), stepping=stepping)
    assert isinstance(scheduler, AnalyticLR)
    assert rates == train(lambda *given: AnalyticLR(*given, 2.5), stepping="each step")[0]


@pytest.mark.parametrize("scale", [None, 1.0])
@pytest.mark.parametrize("steps", [5, STEPS])
def test_it_needs_no_variable_and_keeps_no_model_alive(scale, steps):
    trial = trial_of(scale)
    gc.disable()
    try:
        rates, model, _ = train(lambda *given: scheduler_for(trial, *given) and None, steps=steps)
        assert len(set(rates)) > 3
        weight = weakref.ref(model[0].weight)
        del model
        trial = trial if steps == STEPS else None  # A pruned trial lets go when it ends.
        assert weight() is None
    finally:
        gc.enable()


def objective(trial):
    rate = trial.suggest_float("lr", 1e-7, 1e-4, log=True)  # All far too low.
    trial.suggest_int("unused", 1, 9)
    model = train(lambda *given: scheduler_for(trial, *given), rate)[1]
    return nn.functional.mse_loss(model(INPUTS), INPUTS[:, :1].abs()) + np.random.normal() / 1e3


def test_the_formula_replaces_the_rate_and_analytic_tpe_searches_the_rest():
    problem = Objective("net", objective, defaults={"lr": 1e-5, "unused": 1}, learning_rate="lr")
    tuners = "default,analytic-plus,analytic-search,analytic-tpe,tpe"
    results = run(problems=[problem], tuners=tuners, trials=4, seeds=2)
    values = results.scores.set_index("tuner")["fresh_value"]
    assert values.filter(like="analytic").max() < 0.3 * values[["default", "tpe"]].min()
    trials = results.trials
    assert (trials["parameters"].str.contains("lr") == trials["scale"].isna()).all()
    assert trials.query("tuner == 'analytic-search'")["scale"].nunique() >= 3
    assert trials.query("tuner == 'analytic-tpe'")["parameters"].nunique() > 1
    assert "replace lr" in results.summary()


def test_a_scheduler_for_an_optimizer_that_never_steps_is_refused():
    def idle(trial):
        train(lambda *given: scheduler_for(trial, *given), trial.suggest_float("lr", 0, 1), steps=0)
        return 1.0

    with pytest.raises(InputError, match="never set a rate"):
        run(problems=[Objective("net", idle, learning_rate="lr")])


def test_attach_follows_the_trial():
    def function(trial):
        trainer = trainer_of(learning_rate=trial.suggest_float("lr", 1e-6, 1e-4), max_steps=8)
        attach(trainer, trial=trial)
        trainer.add_callback(rates := Rates())
        trainer.train()
        trial.set_user_attr("first rate", rates.used[0])
        assert isinstance(trainer.lr_scheduler, AnalyticLR) == (SCALE_ATTRIBUTE in trial.user_attrs)
        return losses(trainer)[-1]

    plain = optuna.create_study()
    plain.optimize(function, n_trials=1)
    assert plain.best_trial.user_attrs["first rate"] == plain.best_params["lr"]
    problem = Objective("gpt", function, learning_rate="lr")
    values = run(problems=[problem], tuners="default,analytic-plus").table["fresh_value"]
    assert values[1] < values[0] - 0.3


def test_one_trainer_can_serve_both_kinds_of_trial():
    trainer = trainer_of(max_steps=4)
    for scale in (1.0, None, 2.5):
        attach(trainer, trial=trial_of(scale))
        trainer.train()
        assert getattr(trainer.lr_scheduler, "scale", None) == scale
