"""The horizon rule in a Hugging Face Trainer. It imports transformers only when it is used."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, cast
from unittest.mock import patch

from torch import Tensor, device, nn
from torch.optim import Optimizer
from torch.overrides import TorchFunctionMode

from analytic_vs_search.errors import InputError
from analytic_vs_search.problems.objective import USED_ATTRIBUTE
from analytic_vs_search.problems.torch_problem import check_rate_options
from analytic_vs_search.training.pytorch import refusals
from analytic_vs_search.training.pytorch.scheduler import AnalyticLR
from analytic_vs_search.training.pytorch.trials import formula_scale

if TYPE_CHECKING:
    from optuna.trial import BaseTrial

LOWEST_TRANSFORMERS = 5
_SIGNS_OF_REWARDS = ("reward_funcs", "reward_model")
"""Attributes of TRL's trainers that generate their own rows, and score them by rewards."""
_WITHOUT_SUCH_SIGNS = ("AsyncGRPOTrainer", "IWOPDTrainer")
"""TRL's other trainers with a policy-gradient loss."""
_SCHEDULE_OPTIONS = ("learning_rate", "warmup_", "lr_scheduler_")


class _TrainingArguments(Protocol):
    device: device


class _HuggingFaceTrainer(Protocol):
    """What is used of `transformers.Trainer`. The two methods that `attach` replaces are declared
    as attributes."""

    args: _TrainingArguments
    accelerator: object
    model: nn.Module
    model_wrapped: nn.Module
    optimizer: Optimizer
    lr_scheduler: object
    _created_lr_scheduler: bool
    is_deepspeed_enabled: bool
    is_fsdp_enabled: bool
    current_gradient_accumulation_steps: int
    create_scheduler: Callable[..., object]
    get_train_dataloader: Callable[[], Iterable[object]]

    def add_callback(self, callback: type) -> None: ...

    def remove_callback(self, callback: type) -> None: ...

    def get_batch_samples(
        self, batches: Iterator[object], count: int, device: device, /
    ) -> tuple[list[object], object]: ...

    def training_step(self, model: nn.Module, batch: object, items: object, /) -> Tensor: ...


def attach(
    trainer: object,
    scale: float = 1.0,
    *,
    pretrained: bool | None = None,
    max_rate: float | None = None,
    trial: "BaseTrial | None" = None,
) -> None:
    """Give a Hugging Face `Trainer`, or any subclass, the formula's learning rate.

    The model, loss, batches and number of steps are the trainer's. Its `learning_rate`, warm-up and
    `lr_scheduler_type` no longer matter. During and after training, `trainer.lr_scheduler` is an
    `AnalyticLR`.

    Args:
        trainer: The trainer, before `train()` is called.
        scale: Multiplies the rate.
        pretrained: Whether the weights are trained already. By default it inspects them.
        max_rate: A ceiling for the rate.
        trial: An Optuna trial. Unless it is a formula's, the trainer is left as it is.

    Example:
        >>> import torch, transformers as hf
        >>> from analytic_vs_search.pytorch import attach
        >>> model = hf.GPT2LMHeadModel(hf.GPT2Config(vocab_size=9, n_embd=8, n_layer=1, n_head=1))
        >>> rows = [{"input_ids": row, "labels": row} for row in torch.randint(9, (64, 6))]
        >>> trainer = hf.Trainer(model, hf.TrainingArguments("out", use_cpu=True), None, rows)
        >>> attach(trainer)
        >>> print("steps:", trainer.train().global_step)
        {...}
        steps: 24
    """
    if not all(hasattr(trainer, name) for name in ("create_scheduler", "accelerator", "args")):
        raise InputError(
            f"attach needs a Hugging Face Trainer, not a {type(trainer).__name__}. In any other "
            "trainer, use AnalyticLR as the scheduler."
        )
    trainer = cast(_HuggingFaceTrainer, trainer)
    refusals.check_scale(scale)
    check_rate_options(pretrained, max_rate)
    if trial is not None:
        trials_scale = formula_scale(trial)
        if trials_scale is None:
            _detach(trainer)
            return
        scale *= trials_scale
        trial.set_user_attr(USED_ATTRIBUTE, True)
    _check_trainer(trainer)
    if not isinstance(trainer.create_scheduler, _Attachment):
        trainer.create_scheduler = _Attachment(trainer)
        trainer.get_train_dataloader = trainer.create_scheduler.get_train_dataloader
        trainer.add_callback(_Check)
    trainer.create_scheduler.options = {
        "scale": scale,
        "pretrained": pretrained,
        "max_rate": max_rate,
    }


def _check_trainer(trainer: _HuggingFaceTrainer) -> None:
    installed = version("transformers")
    major_version = int(installed.partition(".")[0])
    if major_version < LOWEST_TRANSFORMERS:
        raise InputError(
            f"attach needs transformers {LOWEST_TRANSFORMERS} or later, but {installed} is "
            "installed. Upgrade it, or pass an AnalyticLR of your own in optimizers=."
        )
    has_rewards = any(hasattr(trainer, name) for name in _SIGNS_OF_REWARDS)
    if has_rewards or any(base.__name__ in _WITHOUT_SUCH_SIGNS for base in type(trainer).__mro__):
        raise InputError(f"{type(trainer).__name__} has {refusals.POLICY_GRADIENT}")
    if trainer.is_deepspeed_enabled or trainer.is_fsdp_enabled:
        raise InputError(refusals.SHARDED)
    if trainer.lr_scheduler is not None and not trainer._created_lr_scheduler:
        raise InputError(
            "This trainer was given a scheduler of its own. Pass optimizers=(optimizer, None)."
        )


class _TrainerState(Protocol):
    trial_params: Mapping[str, object] | None


class _Check:
    """A TrainerCallback in all but its base, whose import would need transformers."""

    def on_train_begin(
        self, args: object, state: _TrainerState, *_: object, lr_scheduler: object, **more: object
    ) -> None:
        if not isinstance(lr_scheduler, AnalyticLR):
            raise InputError(
                "This trainer makes its scheduler without create_scheduler(), so attach has no "
                "effect. Call that method instead."
            )
        tuned = state.trial_params or ()
        idle = [name for name in tuned if name.startswith(_SCHEDULE_OPTIONS)]
        if idle:
            warnings.warn(
                f"AnalyticLR: The search tunes {', '.join(idle)}, which has no effect after "
                "attach. Leave it out of the search, or do not attach.",
                stacklevel=2,
            )

    def __getattr__(self, event: str) -> Callable[..., None]:
        if not event.startswith("on_"):
            raise AttributeError(event)
        return lambda *arguments, **keywords: None


def _detach(trainer: _HuggingFaceTrainer) -> None:
    """One trainer may serve several trials."""
    if isinstance(trainer.create_scheduler, _Attachment):
        trainer.remove_callback(_Check)
        del trainer.create_scheduler
        del trainer.get_train_dataloader


class _Attachment:
    """Stands in for two of a trainer's methods."""

    def __init__(self, trainer: _HuggingFaceTrainer) -> None:
        self.options: dict[str, Any] = {}
        self._trainer = trainer
        self._make_loader: Callable[[], Iterable[object]] = trainer.get_train_dataloader
        self._loader: Iterable[object] | None = None

    def get_train_dataloader(self) -> Iterable[object]:
        """Keep the loader for the scheduler, since making a second could draw random numbers."""
        self._loader = self._make_loader()
        return self._loader

    def __call__(self, num_training_steps: int, optimizer: Optimizer | None = None) -> AnalyticLR:
        trainer = self._trainer
        scheduler = _TrainersScheduler(
            optimizer or trainer.optimizer,
            trainer.model,
            loss=_itself,
            data=self.get_train_dataloader() if self._loader is None else self._loader,
            total_steps=num_training_steps,
            forward=self._loss_of,
            **self.options,
        )
        trainer.lr_scheduler = scheduler
        trainer._created_lr_scheduler = True
        return scheduler

    def _loss_of(self, model: nn.Module, batch: object) -> tuple[Tensor, None]:
        """The trainer's own step, stopped where it would go backward. Measuring undoes whatever
        that changes in the trainer."""
        trainer = self._trainer
        [batch], items = trainer.get_batch_samples(iter([batch]), 1, trainer.args.device)
        if isinstance(trainer.model_wrapped, nn.DataParallel):  # A batch is all devices' rows.
            model = trainer.model_wrapped
        trainer.current_gradient_accumulation_steps = 1
        try:
            with patch.object(trainer.accelerator, "backward", _stop), _NoBackward():
                trainer.training_step(model, batch, items)
        except _Stopped as stopped:
            return stopped.args[0], None
        raise InputError(
            f"{type(trainer).__name__}.training_step calls no backward(), so attach cannot find "
            "its loss. Pass an AnalyticLR of your own in optimizers=."
        )


class _TrainersScheduler(AnalyticLR):
    def _total_after_loading(self, wanted: int) -> int:
        """The trainer's number is always that of the whole run."""
        return wanted


class _Stopped(BaseException):
    """Not an Exception, which a subclass's step might catch."""


class _NoBackward(TorchFunctionMode):
    def __torch_function__(
        self,
        function: Callable[..., object],
        types: object,
        arguments: tuple[Any, ...] = (),
        keywords: Mapping[str, object] | None = None,
    ) -> object:
        if function is Tensor.backward:
            function = _stop
        return function(*arguments, **(keywords or {}))


def _stop(loss: Tensor, *_: object, **others: object) -> NoReturn:
    raise _Stopped(loss)


def _itself(loss: Tensor, _: None) -> Tensor:
    return loss
