"""However a run is written, it gets the rate of the plain one, or a message that says why not."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch import distributed, nn
from torch.nn import functional
from torch.optim import SGD, Adam, lr_scheduler

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.pytorch.batches import usual_forward
from analytic_vs_search.training.pytorch.curvature import Gauge
from tests.pytorch.loops import BATCHES, LOSS, X, Y, mlp, train


def parts(total=40, model=None, kind=Adam, **options):
    model = model or mlp()
    optimizer = kind(model.parameters())
    return model, optimizer, AnalyticLR(optimizer, model, LOSS, BATCHES, total, **options)


def go_on(model, optimizer, scheduler, steps=40):
    return train(model, optimizer, steps, scheduler=scheduler)


def bend(model, loss=LOSS, forward=usual_forward, batch=BATCHES[0]):
    weights, generator = list(model.parameters()), torch.Generator().manual_seed(0)
    direction = [torch.randn(w.shape, generator=generator).to(w.dtype) for w in weights]
    return Gauge(model, loss, forward).bend(batch, weights, direction)


class TwoHeads(nn.Module):
    def __init__(self):
        super().__init__()
        self.body, self.side = mlp(nn.Dropout(0.2))[:3], nn.Linear(32, 1)
        self.head = nn.Linear(32, 10)

    def forward(self, inputs):
        hidden = self.body(inputs)
        return self.head(hidden).div_(2), self.side(hidden)


def both(outputs, targets):
    return LOSS(outputs[0], targets) + (outputs[1] - 1).square().mean()


def rows(outputs, targets):
    return (
        functional.cross_entropy(outputs[0], targets, reduction="none")
        + (outputs[1][:, 0] - 1) ** 2
    )


@pytest.mark.parametrize(
    ("wrap", "loss"),
    [
        (both, lambda value, _: value),
        (lambda o, t: {"loss": both(o, t), "logits": o[0]}, lambda found, _: found["loss"]),
        (rows, lambda values, _: values.mean()),
        (
            lambda o, t: (LOSS(o[0], t), o[1]),
            lambda found, _: found[0] + (found[1] - 1).square().mean(),
        ),
    ],
    ids=["alone", "beside the logits", "for each row", "in part"],
)
def test_a_models_own_loss_has_the_same_curvature(wrap, loss):
    model = TwoHeads()
    expected = bend(model, both)
    found = bend(model, loss, lambda model, batch: (wrap(model(batch[0]), batch[1]), None))
    assert found[:2] == pytest.approx(expected[:2], rel=1e-3)


def test_weights_that_no_layer_holds_count_too():
    model = nn.Module()
    model.weight = nn.Parameter(torch.zeros(64, 10))
    expected = bend(model, forward=lambda m, b: (b[0] @ m.weight, b[1]))
    found = bend(model, lambda value, _: value, lambda m, b: (LOSS(b[0] @ m.weight, b[1]), None))
    assert found[:2] == pytest.approx(expected[:2], rel=1e-3)


def test_log_probabilities_get_the_rates_of_logits():
    with_softmax = nn.Sequential(*mlp(), nn.LogSoftmax(1))
    rates = train(with_softmax, steps=30, loss=nn.NLLLoss())
    assert rates == pytest.approx(train(mlp(), steps=30), rel=0.01)


def test_a_forward_that_differentiates_by_its_inputs():
    def slope(model, inputs):
        inputs = inputs.requires_grad_()
        return torch.autograd.grad(model(inputs).sum(), inputs, create_graph=True)[
            0
        ], inputs.detach().cos()

    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(1, 16), nn.Tanh(), nn.Linear(16, 1))
    data = list(torch.randn(50, 32, 1))
    train(model, steps=200, data=data, loss=nn.MSELoss(), forward=slope)
    assert functional.mse_loss(*slope(model, data[0])) < 0.01


def test_autocast_inside_forward_hardly_changes_the_measurement():
    def forward(model, batch):
        with torch.autocast("cpu", torch.bfloat16):
            return model(batch[0]).float(), batch[1]

    assert bend(mlp(), forward=forward) == pytest.approx(bend(mlp()), rel=0.05)


def test_autocast_around_the_scheduler_sees_the_moved_weights_and_keeps_none_of_them():
    model = mlp()
    with torch.autocast("cpu", torch.bfloat16):
        before, found = model(X), bend(model)
        assert torch.equal(model(X), before)
    assert found == pytest.approx(bend(model), rel=0.05)


@pytest.mark.parametrize("kind", ["all weights", "frozen weights", "a cast by hand"])
def test_numbers_of_16_bits_get_about_the_same_rates(kind):
    model = mlp()
    model[0].requires_grad_(kind != "frozen weights")
    expected = train(copy.deepcopy(model), steps=100)
    if kind == "all weights":
        model.bfloat16()
    elif kind == "frozen weights":
        model[0].bfloat16()

    def forward(model, batch):
        if kind == "a cast by hand":
            return model[2](model[:2](batch[0]).bfloat16().float()), batch[1]
        with torch.autocast("cpu", torch.bfloat16):
            return model(batch[0]).float(), batch[1]

    assert np.mean(train(model, steps=100, forward=forward)) == pytest.approx(
        np.mean(expected), rel=0.25
    )


def test_a_forward_may_set_cudnns_flags():
    def forward(model, batch):
        with torch.backends.cudnn.flags(enabled=False):
            return usual_forward(model, batch)

    assert bend(mlp(), forward=forward) == bend(mlp())


def test_a_loss_needs_no_second_derivative():
    class Once(torch.autograd.Function):
        @staticmethod
        def forward(context, logits, labels):
            context.slope = (logits.softmax(1) - functional.one_hot(labels, 10)) / len(labels)
            return LOSS(logits, labels)

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(context, above):
            return above * context.slope, None

    assert train(mlp(), steps=10, loss=Once.apply) == pytest.approx(
        train(mlp(), steps=10), rel=0.01
    )


def test_running_out_of_memory_is_not_swallowed_and_the_weights_are_put_back():
    def forward(model, batch):
        if calls.append(0) or len(calls) == 2:
            raise RuntimeError("CUDA out of memory")
        return usual_forward(model, batch)

    model, calls = mlp(), []
    with pytest.raises(RuntimeError, match="out of memory"):
        bend(model, forward=forward)
    torch.testing.assert_close(model.state_dict(), mlp().state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize(
    ("asked", "ratio"),
    [
        (lambda now: {"lr": now / 10}, 0.1),
        (lambda now: {"lr": now / 2.6**3}, 2.6**-3),
        (lambda now: {"lr": 1e-4}, 0.1),
        (lambda now: {"lr": 1e-3 / 3}, 1 / 3),
        (lambda now: {}, 1.0),
    ],
    ids=["a tenth of now", "less than now", "a number", "a third of the first", "the default"],
)
@pytest.mark.parametrize("steps", [0, 20])
def test_an_added_group_gets_the_ratio_that_was_meant(asked, ratio, steps):
    model = mlp()
    optimizer = Adam(model[2].parameters(), 1e-3)
    scheduler = AnalyticLR(optimizer, model, LOSS, BATCHES, 100)
    go_on(model, optimizer, scheduler, steps)
    optimizer.add_param_group({"params": model[0].parameters(), **asked(*scheduler.get_last_lr())})
    for inputs, targets in BATCHES[:3]:
        LOSS(model(inputs), targets).backward()
        optimizer.step()
        head, body = (group["lr"] for group in optimizer.param_groups)
        assert body / head == pytest.approx(ratio)
        scheduler.step()


def test_weights_that_thaw_are_measured_at_once():
    model = mlp()
    model[0].requires_grad_(False)
    _, optimizer, scheduler = parts(100, model)
    go_on(model, optimizer, scheduler, 80)
    before = scheduler.state_dict()["estimate"]["measurements"]
    model[0].requires_grad_()
    go_on(model, optimizer, scheduler, 5)
    assert scheduler.state_dict()["estimate"]["measurements"] == before + 1
    first = [weight.norm().item() for weight in mlp().parameters()]
    assert scheduler.state_dict()["first_sizes"] == pytest.approx(first)


def test_a_second_phase_keeps_the_ratios_unless_they_are_set_anew():
    model, kept = mlp(), []
    optimizer = Adam(
        [{"params": model[2].parameters(), "lr": 1}, {"params": model[0].parameters(), "lr": 0.01}]
    )
    for ratio in (0.01, 0.01, 0.5):
        if ratio == 0.5:
            optimizer.param_groups[0]["lr"], optimizer.param_groups[1]["lr"] = 2.0, 1.0
        kept.append(scheduler := AnalyticLR(optimizer, model, LOSS, BATCHES, 20))
        go_on(model, optimizer, scheduler, 10)
        assert scheduler.get_last_lr()[1] / scheduler.get_last_lr()[0] == pytest.approx(ratio)
        go_on(model, optimizer, scheduler, 10)


def test_a_group_that_is_added_between_two_phases():
    model = mlp()
    optimizer = Adam(model[2].parameters(), 1e-3)
    train(model, optimizer, 10)
    optimizer.add_param_group({"params": model[0].parameters(), "lr": 1e-4})
    head, body = AnalyticLR(optimizer, model, LOSS, BATCHES, 10).get_last_lr()
    assert body / head == pytest.approx(0.1)


def test_a_scheduler_that_is_no_longer_stepped_leaves_the_optimizer_alone():
    model, optimizer, finished = parts()
    go_on(model, optimizer, finished)
    optimizer.param_groups[0]["lr"] = 0.01
    assert go_on(model, optimizer, lr_scheduler.ExponentialLR(optimizer, 0.5), 2) == [0.01, 0.005]


@pytest.mark.parametrize("order", [1, -1], ids=["optimizer first", "scheduler first"])
def test_resuming_for_longer_trains_on(order):
    before, after = parts(), parts(160)
    go_on(*before)
    for old, new in list(zip(before, after, strict=True))[::order]:
        new.load_state_dict(old.state_dict())
    rates = []
    for inputs, targets in BATCHES * 6:
        after[1].zero_grad()
        LOSS(after[0](inputs), targets).backward()
        after[1].step()
        after[2].step()
        rates += after[2].get_last_lr()
    assert min(rates[:-1]) > rates[-1] == 0
    assert LOSS(after[0](X), Y) < 0.5 * LOSS(before[0](X), Y)


def test_what_the_saved_state_decides_and_what_the_arguments_do():
    saved = parts(100, scale=2.5)
    go_on(*saved, 10)

    def resumed(*arguments, **options):
        scheduler = parts(*arguments, **options)[2]
        scheduler.load_state_dict(saved[2].state_dict())
        return scheduler.total_steps, scheduler.scale

    assert (resumed(1), resumed(200, scale=1.0)) == ((100, 2.5), (200, 1.0))
    with pytest.warns(UserWarning, match="total_steps = 90"):
        assert resumed(90) == (100, 2.5)
    with pytest.raises(InputError, match="another kind of scheduler"):
        saved[2].load_state_dict(lr_scheduler.LinearLR(parts()[1]).state_dict())


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
@pytest.mark.parametrize("stop", [0, 7])
def test_a_copy_of_the_whole_run_goes_on(twin, stop):
    original = parts()
    go_on(*original, stop)
    assert go_on(*twin(original), 30) == go_on(*original, 30)


def test_a_scheduler_that_was_copied_alone_says_so():
    model, optimizer, scheduler = parts()
    with pytest.warns(UserWarning, match="together with its optimizer"):
        go_on(model, optimizer, copy.deepcopy(scheduler))


class Wrapper(torch.optim.Optimizer):
    """As SAM and Lookahead are written."""

    def __init__(self, weights):
        super().__init__(weights, {"lr": 0.1})
        self.inner = Adam(self.param_groups)
        self.param_groups = self.inner.param_groups

    def step(self):
        self.inner.step()


class Subclass(Adam):
    def step(self):
        return super().step()


@pytest.mark.parametrize("kind", [Wrapper, Subclass])
def test_wrapped_optimizers_get_the_same_rates(kind):
    assert go_on(*parts(kind=kind)) == go_on(*parts())


def test_a_wrapper_whose_own_step_is_never_called():
    model, wrapper, scheduler = parts(kind=Wrapper)
    assert go_on(model, wrapper.inner, scheduler) == go_on(*parts())


def test_a_step_by_hand_is_refused_at_once():
    model, optimizer, scheduler = parts(kind=SGD)

    def step():
        for weight in model.parameters():
            weight.data -= optimizer.param_groups[0]["lr"] * weight.grad

    by_hand = SimpleNamespace(
        step=step, zero_grad=optimizer.zero_grad, param_groups=optimizer.param_groups
    )
    with pytest.raises(InputError, match="never sees"):
        go_on(model, by_hand, scheduler, 2)


def test_a_compiled_step_gets_the_same_rates():
    model, optimizer, scheduler = parts(10)
    expected, rates = go_on(*parts(10), 10), []

    @torch.compile(backend="eager")
    def step():
        optimizer.step()
        scheduler.step()

    for inputs, targets in BATCHES[:4]:
        rates += scheduler.get_last_lr()
        optimizer.zero_grad()
        LOSS(model(inputs), targets).backward()
        step()
    assert rates == pytest.approx(expected[:4], rel=1e-3)


@pytest.mark.parametrize("kind", [torch.optim.LBFGS, torch.optim.Rprop])
def test_optimizers_without_a_rate_are_refused(kind):
    with pytest.raises(InputError, match=f"{kind.__name__} chooses.*Adam or SGD"):
        parts(kind=kind)


@pytest.mark.parametrize(
    "chain",
    [
        lambda o, ours: lr_scheduler.ChainedScheduler([ours, lr_scheduler.ExponentialLR(o, 0.9)]),
        lambda o, ours: lr_scheduler.SequentialLR(o, [lr_scheduler.LinearLR(o), ours], [10]),
    ],
    ids=["chained", "sequential"],
)
def test_a_second_scheduler_is_refused_at_once(chain):
    model, optimizer, scheduler = parts()
    with pytest.raises(InputError, match="its own warm-up and decay"):
        go_on(model, optimizer, chain(optimizer, scheduler), 2)


def test_a_sharded_model_is_refused_by_name():
    from torch.distributed.fsdp import fully_shard

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GLOO_SOCKET_IFNAME", "lo")
        distributed.init_process_group("gloo", store=distributed.HashStore(), rank=0, world_size=1)
    try:
        model = mlp()
        fully_shard(model, mesh=distributed.device_mesh.init_device_mesh("cpu", (1,)))
        with pytest.raises(InputError, match="FSDP"):
            parts(model=model)
    finally:
        distributed.destroy_process_group()
