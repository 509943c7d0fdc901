"""What a LightningModule knows and has not passed on."""

from typing import Any


def training_data(model: Any) -> Any:
    """With `max_steps` alone, Lightning configures the optimizers before it loads its data."""
    trainer: Any = getattr(model, "_trainer", None)
    if not hasattr(trainer, "fit_loop"):
        return None
    trainer.fit_loop.setup_data()
    return trainer.train_dataloader
