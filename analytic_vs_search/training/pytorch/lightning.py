"""What a LightningModule knows and has not passed on."""

from contextlib import suppress
from typing import Any

from analytic_vs_search.errors import InputError


def training_data(model: object) -> Any:
    """With `max_steps` alone, Lightning configures the optimizers before it loads its data."""
    trainer = _trainer_of(model)
    if trainer is None:
        return None
    trainer.fit_loop.setup_data()
    return trainer.train_dataloader


def check_callbacks(model: object) -> None:
    for callback in getattr(_trainer_of(model), "callbacks", ()):
        if any(kind.__name__ == "BackboneFinetuning" for kind in type(callback).__mro__):
            raise InputError(
                "BackboneFinetuning sets the backbone's rate each epoch, and AnalyticLR sets all "
                "rates. Thaw the backbone with a BaseFinetuning callback, whose ratio is kept."
            )


def _trainer_of(model: object) -> Any:
    with suppress(RuntimeError):  # The module is not attached to one.
        trainer = getattr(model, "trainer", None)
        if hasattr(trainer, "fit_loop"):
            return trainer
    return None
