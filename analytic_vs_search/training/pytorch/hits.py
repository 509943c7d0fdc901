"""Which of a batch's labels a classifier gets right."""

from typing import Any

import numpy as np
from torch import Tensor

from analytic_vs_search.problems.accuracy import Hits


def hits_of(loss: Any, outputs: Any, targets: Any) -> Hits | None:
    """None unless the loss and the shapes show that this is a classifier."""
    if not (isinstance(outputs, Tensor) and isinstance(targets, Tensor)):
        return None
    name = getattr(loss, "__name__", type(loss).__name__).lower()
    if ("bce" in name or "binary" in name) and outputs.numel() == targets.numel():
        guesses = outputs > (0.5 if name in ("bceloss", "binary_cross_entropy") else 0.0)
        return _compared(guesses.flatten(), targets.flatten() > 0.5, outputs.flatten())
    if not targets.is_floating_point() and outputs.dim() == targets.dim() + 1:
        for axis in (1, -1):
            size = outputs.shape[axis]
            if size > 1 and (guesses := outputs.argmax(axis)).shape == targets.shape:
                counted = (targets != getattr(loss, "ignore_index", -100)) & (targets >= 0)
                margins = outputs.float().diff(dim=axis).squeeze(axis) if size == 2 else None
                margins = None if margins is None else margins[counted]
                return _compared(guesses[counted], targets[counted], margins)
    return None


def joined(batches: list[Hits | None]) -> Hits | None:
    known = [hits for hits in batches if hits is not None]
    if len(known) < len(batches) or not sum(hits.labels.size for hits in known):
        return None
    columns = zip(*known, strict=True)
    return Hits(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))


def _compared(guesses: Tensor, labels: Tensor, margins: Tensor | None) -> Hits:
    scores = None if margins is None else margins.float().cpu().numpy()
    return Hits(labels.long().cpu().numpy(), (guesses == labels).cpu().numpy(), scores)
