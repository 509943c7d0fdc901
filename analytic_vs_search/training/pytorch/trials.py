"""The learning rate in a user's own Optuna objective: the formula's or the trial's."""

import weakref
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler

from analytic_vs_search.errors import InputError
from analytic_vs_search.problems.objective import SCALE_ATTRIBUTE, USED_ATTRIBUTE
from analytic_vs_search.training.pytorch import refusals
from analytic_vs_search.training.pytorch.batches import Forward, LossFunction
from analytic_vs_search.training.pytorch.scheduler import AnalyticLR
from analytic_vs_search.training.pytorch.watching import Watcher, innermost
from analytic_vs_search.training.schedule import warm_up_and_decay

if TYPE_CHECKING:
    from optuna.trial import BaseTrial

_STEPPERS = "_analytic_vs_search_steppers"


def scheduler_for(
    trial: "BaseTrial",
    optimizer: Optimizer,
    model: nn.Module,
    loss: LossFunction,
    data: Iterable[object],
    total_steps: int,
    *,
    forward: Forward | None = None,
    pretrained: bool | None = None,
    max_rate: float | None = None,
) -> LRScheduler:
    """`AnalyticLR` in a formula's trial. In any other, also under plain Optuna, the optimizer's own
    rate gets the same warm-up and linear decay.

    It steps itself after each `optimizer.step()`, so a loop needs no other change. Calling
    `scheduler.step()` as well does no harm.

    Args:
        trial: The Optuna trial that the objective was given.
        optimizer: Any optimizer, with the rate that the trial suggested.
        model: The module that it trains.
        loss: `loss(outputs, targets)`, one number.
        data: A DataLoader or other re-iterable of `(inputs, targets)` training batches.
        total_steps: How often `optimizer.step()` will be called.
        forward: `forward(model, batch)`, giving `(outputs, targets)`, for other kinds of batch.
        pretrained: Whether the weights are trained already. By default the formula inspects them.
        max_rate: A ceiling for the formula's rate.

    Example:
        >>> import optuna, torch
        >>> from analytic_vs_search.pytorch import scheduler_for
        >>> model, loss = torch.nn.Linear(3, 1), torch.nn.MSELoss()
        >>> batches = [(x, x.sum(dim=1, keepdim=True)) for x in torch.randn(200, 16, 3)]
        >>> trial = optuna.create_study().ask()
        >>> rate = trial.suggest_float("lr", 1e-4, 1, log=True)
        >>> optimizer = torch.optim.Adam(model.parameters(), rate)
        >>> scheduler_for(trial, optimizer, model, loss, batches, 200).get_last_lr()[0] < rate
        True
    """
    scale = formula_scale(trial)
    refusals.check_steps(total_steps)
    scheduler: _Ordinary | _Formula
    if scale is None:
        scheduler = _Ordinary(optimizer, partial(_share, int(total_steps)))
    else:
        scheduler = _Formula(
            optimizer,
            model,
            loss,
            data,
            total_steps,
            scale,
            forward=forward,
            pretrained=pretrained,
            max_rate=max_rate,
        )
    _Stepper(trial, innermost(optimizer), scheduler, int(total_steps))
    return scheduler


class _Stepper:
    """Steps a scheduler after each of the optimizer's steps.

    The trial keeps it alive until its last step. If the optimizer did, the two would hold each
    other, and a finished trial's model would stay in memory."""

    def __init__(
        self,
        trial: "BaseTrial",
        optimizer: Optimizer,
        scheduler: "_Ordinary | _Formula",
        steps: int,
    ) -> None:
        self._trial = weakref.ref(trial)
        self._key = id(optimizer)
        self._scheduler = scheduler
        self._steps_left = steps
        # The watcher's hooks are weak, and so are these, so that nothing refers back to this.
        this = weakref.proxy(self)
        self._watcher = Watcher(optimizer, lambda: this._note_use(), lambda: this._step())
        vars(trial).setdefault(_STEPPERS, {})[self._key] = self

    def _note_use(self) -> None:
        if isinstance(self._scheduler, _Formula) and not self._scheduler.last_epoch:
            trial = self._trial()
            assert trial is not None  # The trial is what keeps this alive.
            trial.set_user_attr(USED_ATTRIBUTE, True)

    def _step(self) -> None:
        self._scheduler.follow_step()
        self._steps_left -= 1
        if not self._steps_left:
            vars(self._trial())[_STEPPERS].pop(self._key)


def formula_scale(trial: "BaseTrial") -> float | None:
    """None unless the formula is to set this trial's learning rate."""
    if not hasattr(trial, "suggest_float"):
        raise InputError(f"The trial must be Optuna's, not a {type(trial).__name__}.")
    scale: float | None = trial.user_attrs.get(SCALE_ATTRIBUTE)
    return scale


def _share(total: int, step: int) -> float:
    return warm_up_and_decay(step, total)


class _Formula(AnalyticLR):
    def follow_step(self) -> None:
        super().step()

    def step(self, *ignored: object, **others: object) -> None:
        """It counts the optimizer's steps, so a second call changes nothing."""
        super().step()


class _Ordinary(LambdaLR):
    _has_followed = False

    def follow_step(self) -> None:
        self.optimizer._opt_called = True  # type: ignore[attr-defined]  # Or torch would warn.
        super().step()
        self._has_followed = True

    def step(self, *ignored: object, **others: object) -> None:
        if not self._has_followed:
            super().step()
