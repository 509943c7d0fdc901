"""No evidence, no rise. Where the rule has no basis at all, it refuses."""

import warnings

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from peft import LoraConfig, get_peft_model
from torch import nn

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.pytorch.isolation import random_states
from analytic_vs_search.training.pytorch.rehearsal import counters_of, rehearsed_move
from analytic_vs_search.training.schedule import warm_up_and_decay
from tests.pytorch.loops import BATCHES, LOSS, mlp, train

OPTIMIZERS = {
    "adamw": lambda weights: torch.optim.AdamW(weights, weight_decay=0.1),
    "momentum": lambda weights: torch.optim.SGD(weights, momentum=0.9),
    "rmsprop": torch.optim.RMSprop,
}
TROUBLES = ["", "", "zero gradient", "no backward", "loss is NaN", "loss is flat"]
STEPS = 60


@given(
    st.lists(st.sampled_from(TROUBLES), min_size=1, max_size=25),
    st.sampled_from(list(OPTIMIZERS)),
    st.booleans(),
    st.sampled_from([torch.float32, torch.bfloat16]),
)
def test_a_step_that_shows_nothing_leaves_the_peak_alone(troubles, kind, pretrained, dtype):
    def measured_loss(outputs, labels):
        value = LOSS(outputs.float(), labels)
        if trouble == "loss is flat" and scheduler.state_dict()["estimate"]["peak"]:
            return torch.ones(())
        return value * np.nan if trouble == "loss is NaN" else value

    model = mlp().to(dtype)
    optimizer, data = OPTIMIZERS[kind](model.parameters()), [(x.to(dtype), y) for x, y in BATCHES]
    scheduler = AnalyticLR(optimizer, model, measured_loss, data, STEPS, pretrained=pretrained)
    peak = 0.0
    for step, trouble in enumerate(troubles):
        inputs, labels = data[step % len(data)]
        optimizer.zero_grad()
        if trouble != "no backward":
            (LOSS(model(inputs).float(), labels) * (trouble != "zero gradient")).backward()
        optimizer.step()
        with warnings.catch_warnings(action="ignore"):
            scheduler.step()
        before, peak = peak, scheduler.state_dict()["estimate"]["peak"]
        if trouble and (before or trouble != "loss is flat"):
            assert peak == before
        expected = peak * warm_up_and_decay(step + 1, STEPS) if peak else 1e-6
        assert scheduler.get_last_lr() == pytest.approx([expected])


@given(st.sampled_from(list(OPTIMIZERS)), st.booleans(), st.integers(0, 19), st.floats(0.5, 4))
def test_a_step_that_is_rounded_away_gives_the_rate_of_one_that_is_not(
    kind, pretrained, first, size
):
    def second_rate(dtype):
        model = mlp()
        model[0].weight.data *= size
        model = model.bfloat16().to(dtype)
        data = [(x.to(dtype), y) for x, y in BATCHES[first:] + BATCHES[:first]]
        optimizer = OPTIMIZERS[kind](model.parameters())
        return train(
            model, optimizer, 2, data, lambda o, t: LOSS(o.double(), t), pretrained=pretrained
        )[1]

    exact = second_rate(torch.float64)
    assert second_rate(torch.float32) == pytest.approx(exact, rel=0.05)
    assert exact / 2 < second_rate(torch.bfloat16) < 1.3 * exact


EVERY_OPTIMIZER = ["Adafactor", "Adam", "AdamW", "NAdam", "RAdam", "Adamax", "Adadelta", "Adagrad"]
EVERY_OPTIMIZER += ["ASGD", "RMSprop", "SGD"]


@pytest.mark.parametrize("name", [name for name in EVERY_OPTIMIZER if hasattr(torch.optim, name)])
@pytest.mark.parametrize(("dtype", "rate"), [(torch.bfloat16, 1e-6), (torch.float32, 1e-10)])
def test_a_rehearsed_move_is_the_one_that_float64_makes(name, dtype, rate):
    start, slope = torch.randn(2, 40, 30, generator=torch.Generator().manual_seed(0)).bfloat16()

    def last_step(dtype):
        weight = nn.Parameter(start.to(dtype, copy=True))
        weight.grad = slope.to(dtype)
        optimizer = getattr(torch.optim, name)([weight], lr=rate)
        for _ in range(30):
            before, counters = weight.detach().clone(), counters_of(optimizer, weight)
            optimizer.step()
        return before - weight.detach(), rehearsed_move(optimizer, weight, counters)

    exact = last_step(torch.float64)[0]
    rounded, rehearsed = last_step(dtype)
    assert rounded.norm() < 0.5 * exact.norm()
    assert (rehearsed - exact).norm() < 0.1 * exact.norm()


def test_a_rehearsal_gives_the_optimizer_only_the_types_that_it_had():
    """CUDA's fused kernels and bitsandbytes take no others."""
    seen = set()

    class Watched(torch.optim.AdamW):
        def step(self):
            for weight, state in self.state.items():
                seen.update(tensor.dtype for tensor in (weight.grad, *state.values()))
            return super().step()

    model = mlp()
    model.scale = nn.Parameter(torch.tensor(4.6))
    model.register_forward_hook(lambda module, _, outputs: outputs * module.scale)
    rates = train(model, Watched(model.parameters()), steps=20, max_rate=1e-6)
    assert max(rates) == pytest.approx(1e-6)
    assert seen == {torch.float32}


def test_the_default_device_does_not_matter():
    """The device meta stands in for a GPU."""
    data = [(x.bfloat16(), y) for x, y in BATCHES]

    def rates(default_device):
        model = mlp().bfloat16()
        with torch.device(default_device):
            return train(model, torch.optim.SGD(model.parameters()), 10, data)

    assert rates("meta") == rates("cpu")


def test_rehearsing_a_rounded_step_leaves_no_trace():
    data, models = [(x.bfloat16(), y) for x, y in BATCHES], [mlp().bfloat16() for _ in range(2)]
    rates, optimizer = (
        train(models[0], steps=20, data=data),
        torch.optim.Adam(models[1].parameters(), 1.0),
    )
    replay = torch.optim.lr_scheduler.LambdaLR(optimizer, [*rates, 0].__getitem__)
    train(models[1], optimizer, 20, data, scheduler=replay)
    torch.testing.assert_close(*(model.state_dict() for model in models), rtol=0, atol=0)


def test_steps_that_rounding_swallows_get_a_warning_with_the_cure():
    data = [(x.bfloat16(), y) for x, y in BATCHES]
    with pytest.warns(UserWarning, match="float32"):
        train(mlp().bfloat16(), steps=20, data=data, max_rate=2e-6)


def test_a_run_that_never_has_a_gradient_says_so():
    with pytest.warns(UserWarning, match="No step could be measured"):
        assert set(train(mlp(), steps=6, loss=lambda o, t: 0 * LOSS(o, t))) == {1e-6}


def test_first_batches_without_labels_are_passed_over():
    def loss(outputs, labels):
        return nn.functional.cross_entropy(outputs, labels, reduction="sum") / 32

    data = [(x, torch.full_like(y, -100)) for x, y in BATCHES[:6]] + BATCHES
    rates = train(mlp(), steps=100, data=data, loss=loss)
    assert set(rates[:7]) == {1e-6}
    assert np.mean(rates) == pytest.approx(np.mean(train(mlp())), rel=0.3)


@pytest.mark.parametrize("offset", [0.0, 1e-4, 1.0])
@pytest.mark.parametrize("pretrained", [False, True])
def test_a_policy_gradient_is_refused_at_its_first_step(offset, pretrained):
    def loss(logits, labels):
        chosen, rewards = logits.log_softmax(1).gather(1, labels[:, None])[:, 0], labels - 4.5
        return offset - ((chosen - chosen.detach()).exp() * (rewards - rewards.mean())).mean()

    with pytest.raises(InputError, match="policy-gradient"):
        train(mlp(), steps=1, loss=loss, pretrained=pretrained)


def test_a_pretrained_model_with_a_loss_below_zero_is_refused():
    with pytest.raises(InputError, match="below 0"):
        train(mlp(), steps=1, loss=lambda o, t: LOSS(o, t) - 5, pretrained=True)


def test_the_generator_of_every_device_is_put_back(monkeypatch):
    states = {torch.device("cuda", 0): "a", torch.device("cuda", 1): "b"}
    monkeypatch.setattr(torch.cuda, "get_rng_state", states.get)
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, on: states.update({on: state}))
    restore = random_states(list(states))
    states.update(dict.fromkeys(states, "used"))
    restore()
    assert list(states.values()) == ["a", "b"]


@pytest.mark.parametrize("kind", [torch.optim.AdamW, torch.optim.SGD])
def test_an_adapter_that_starts_at_zero_gets_no_spike(kind):
    model = mlp()
    train(model)
    model = get_peft_model(model, LoraConfig(r=4, target_modules=["0"]))
    optimizer = kind(weight for weight in model.parameters() if weight.requires_grad)
    data = [(x.flip(1), y) for x, y in BATCHES]
    rates = train(model, optimizer, 100, data, pretrained=True)
    peaks = [rates[step] / warm_up_and_decay(step, 100) for step in range(1, 10)]
    assert peaks[0] < 2 * max(peaks[1:])


def test_a_short_fine_tuning_takes_no_larger_steps_than_the_shortest_that_was_fitted():
    def first_peak(steps):
        return train(mlp(), steps=steps, pretrained=True)[1] / warm_up_and_decay(1, steps)

    assert first_peak(8) == pytest.approx(first_peak(64))


def test_weights_that_can_hardly_bend_the_loss_are_still_measured():
    rates = train(mlp(), steps=20, loss=lambda o, t: 2 + 1e-3 * LOSS(o, t).tanh())
    assert max(rates) > 1e-3
