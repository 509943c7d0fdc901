"""Pretrained models: recognising them, taking small steps on them, and the user's say in both."""

import copy
from functools import cache

import numpy as np
import pytest
import torch
from scipy.linalg import svdvals
from torch import nn

from analytic_vs_search import InputError, TorchProblem
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.horizon import FITTED, Estimate, Measurement, Shape, observe
from analytic_vs_search.training.pytorch.pretraining import _alignment, inspect_weights
from tests.helpers import run
from tests.pytorch.loops import BATCHES, LOSS, X, Y, train


def fresh():
    torch.manual_seed(0)
    hidden = nn.Linear(64, 64), nn.LayerNorm(64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU()
    return nn.Sequential(*hidden, nn.Linear(64, 10))


@cache
def _trained():
    model = fresh()
    train(model, steps=300)
    return model


def trained():
    return copy.deepcopy(_trained())


class Adapted(nn.Module):
    """LoRA: a frozen layer, and a new product of two thin matrices that starts at 0."""

    def __init__(self, frozen):
        super().__init__()
        self.frozen = frozen.requires_grad_(False)
        self.down, self.up = nn.Linear(64, 16, bias=False), nn.Linear(16, 64, bias=False)
        nn.init.zeros_(self.up.weight)

    def forward(self, inputs):
        return self.frozen(inputs) + self.up(self.down(inputs))


def adapted():
    model = trained()
    model[0], model[3] = Adapted(model[0]), Adapted(model[3])
    return model


def scheduler_of(model, steps=100, **options):
    optimizer = torch.optim.AdamW(model.parameters())
    return AnalyticLR(optimizer, model, LOSS, BATCHES, steps, **options)


def rates_of(scheduler, model, steps=100):
    return train(model, scheduler.optimizer, steps, scheduler=scheduler)


@pytest.mark.parametrize(("build", "expected"), [(fresh, False), (trained, True), (adapted, True)])
def test_it_recognises_trained_weights_and_says_why(build, expected):
    model = build()
    state = torch.get_rng_state()
    scheduler = scheduler_of(model)
    assert scheduler.pretrained is expected
    assert torch.equal(state, torch.get_rng_state())
    assert "weight matrices look trained" in scheduler.explain()
    rates_of(scheduler, model)
    assert scheduler.pretrained is expected
    assert "peak rate is" in scheduler.explain()


@pytest.mark.parametrize(
    "start", [nn.init.normal_, nn.init.uniform_, nn.init.orthogonal_, nn.init.eye_, nn.init.zeros_]
)
@pytest.mark.parametrize("shape", [(16, 16), (20, 700), (1500, 96)])
def test_no_usual_start_looks_trained(start, shape):
    torch.manual_seed(0)
    model = nn.ModuleList(nn.Linear(*shape) for _ in range(5))
    for layer in model:
        start(layer.weight)
    assert not inspect_weights(model).is_pretrained


def test_the_alignment_is_the_largest_singular_value_over_its_bound():
    matrix = trained()[0].weight.detach()
    centred = (matrix - matrix.mean()).numpy()
    expected = svdvals(centred)[0] / (centred.std() * 2 * np.sqrt(64))
    assert _alignment(matrix) == pytest.approx(expected, rel=0.03)


def test_weights_that_are_loaded_after_the_scheduler_is_made_count():
    model = fresh()
    scheduler = scheduler_of(model)
    assert not scheduler.pretrained
    model.load_state_dict(trained().state_dict())
    rates_of(scheduler, model, 2)
    assert scheduler.pretrained


def second_rate(model, told):
    scheduler = scheduler_of(model, pretrained=told)
    rates_of(scheduler, model, 1)
    assert (scheduler.pretrained, "as pretrained= says" in scheduler.explain()) == (told, True)
    return scheduler.get_last_lr()[0]


@pytest.mark.parametrize(("middle", "power"), [(nn.Identity, 1), (nn.BatchNorm1d, 0.5)])
def test_the_guess_can_be_overruled_and_pretrained_layers_share_their_motion(
    middle, power, monkeypatch
):
    def deep():
        torch.manual_seed(0)
        layers = [part for _ in range(8) for part in (nn.Linear(64, 64), middle(64))]
        return nn.Sequential(*layers, nn.Linear(64, 10))

    plain = FITTED._replace(most_rise=1e9, caution_power=0)
    monkeypatch.setattr("analytic_vs_search.training.horizon.FITTED", plain)
    expected = FITTED.pretrained_gain / FITTED.gain / (9**power) ** FITTED.weights_share
    assert second_rate(deep(), True) / second_rate(deep(), False) == pytest.approx(expected)


def test_a_resumed_run_keeps_its_decision_though_its_weights_now_look_trained():
    model = fresh()
    first = scheduler_of(model, 400)
    rates_of(first, model, 200)
    second = scheduler_of(model, 400)
    assert second.pretrained
    second.load_state_dict(first.state_dict())
    assert not second.pretrained
    assert second.get_last_lr() == first.get_last_lr()


@pytest.mark.parametrize("ceiling", [1e-3, 1e-8])
def test_no_rate_passes_the_ceiling_and_the_decay_remains(ceiling):
    model = fresh()
    scheduler = scheduler_of(model, scale=2.5, max_rate=ceiling)
    rates = rates_of(scheduler, model)
    assert max(rates) == pytest.approx(ceiling)
    assert max(rates) <= ceiling
    assert rates[-1] < 0.02 * ceiling
    assert "max_rate lowers" in scheduler.explain()


@pytest.mark.parametrize("option", [{"pretrained": "yes"}, {"max_rate": 0}, {"max_rate": "1e-3"}])
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        scheduler_of(fresh(), **option)
    with pytest.raises(InputError, match=next(iter(option))):
        TorchProblem("p", fresh, LOSS, (X, Y), **option)


def test_a_torch_problem_passes_both_on_and_has_adamw():
    def loss(**options):
        problem = TorchProblem("p", fresh, LOSS, (X, Y), 32, 3, **options)
        table = run(problems=[problem, "f1"], tuners="analytic-plus", optimizers="adamw").table
        assert table["status"].tolist() == ["budget", "not-applicable"]
        return table["final_loss"][0]

    assert loss(max_rate=1e-5) > 2 > loss(pretrained=True) != loss() == loss(pretrained=False)
    with pytest.raises(InputError, match="only for a TorchProblem"):
        run(problems="f1", optimizers="adamw")


def test_a_quantised_base_is_pretrained():
    model = fresh()
    model.packed = nn.Parameter(torch.ones(512, 1, dtype=torch.uint8), requires_grad=False)
    assert scheduler_of(model).pretrained


def test_a_pretrained_rate_does_not_rise_because_the_steps_shrink():
    estimate, peaks = Estimate(pretrained=True), []
    for step, motion in enumerate([8.0, 4.0, 2.0, 16.0]):
        observe(estimate, Measurement(1.0, 1e-6, Shape(motion, 1.0, 1.0), 0.9), step, 100, FITTED)
        peaks.append(estimate.peak)
    assert peaks == pytest.approx([FITTED.most_rise / 10 / motion for motion in (8, 8, 8, 16)])


@pytest.mark.parametrize(("rank", "alpha"), [(4, 4), (16, 64)])
def test_an_adapters_motion_is_what_it_does_to_the_frozen_matrices(rank, alpha, monkeypatch):
    from peft import LoraConfig, get_peft_model

    torch.manual_seed(0)
    base = nn.Sequential(*(nn.Linear(64, 64, bias=False) for _ in range(6)))
    model = get_peft_model(base, LoraConfig(r=rank, lora_alpha=alpha, target_modules=r"\d"))
    seen = []
    monkeypatch.setattr(
        "analytic_vs_search.training.horizon.observe", lambda _, own, *rest: seen.append(own)
    )
    optimizer = torch.optim.Adam((w for w in model.parameters() if w.requires_grad), eps=1e-20)
    rows, loss = torch.randn(256, 64), nn.functional.mse_loss
    scheduler = AnalyticLR(optimizer, model, loss, [(rows, -rows)], 100, pretrained=True)
    (rate,) = scheduler.get_last_lr()
    loss(model(rows), -rows).backward()
    optimizer.step()
    scheduler.step()
    changes = [own.get_delta_weight("default").norm() / own.weight.norm() for own in base]
    own_growth = 1 / base[0].lora_A["default"].weight.std().item()
    expected = sum(changes).item() / rate + own_growth
    assert seen[0].shape.motion == pytest.approx(expected, rel=0.2)
