"""Which of a batch's labels a classifier gets right."""

import numpy as np
from torch import Tensor

from analytic_vs_search.problems.accuracy import Hits


def hits_of(loss: object, outputs: object, targets: object) -> Hits | None:
    """None unless the loss and the shapes show that this is a classifier."""
    if not (isinstance(outputs, Tensor) and isinstance(targets, Tensor)):
        return None
    name = getattr(loss, "__name__", type(loss).__name__).lower()
    if ("bce" in name or "binary" in name) and outputs.numel() == targets.numel():
        takes_probabilities = name in ("bceloss", "binary_cross_entropy")
        threshold = 0.5 if takes_probabilities else 0.0
        guesses = outputs > threshold
        return _compared(guesses.flatten(), targets.flatten() > 0.5, outputs.flatten())
    if not targets.is_floating_point() and outputs.dim() == targets.dim() + 1:
        return _hits_among_classes(outputs, targets, getattr(loss, "ignore_index", -100))
    return None


def joined(batches: list[Hits | None]) -> Hits | None:
    known = [hits for hits in batches if hits is not None]
    if len(known) < len(batches) or not sum(hits.labels.size for hits in known):
        return None
    labels = np.concatenate([hits.labels for hits in known])
    correct = np.concatenate([hits.correct for hits in known])
    margins = [hits.margins for hits in known if hits.margins is not None]
    if len(margins) < len(known):
        return Hits(labels, correct, None)
    return Hits(labels, correct, np.concatenate(margins))


def _hits_among_classes(outputs: Tensor, targets: Tensor, ignored_label: int) -> Hits | None:
    """The classes lie along the second axis of the outputs, or along the last."""
    for axis in (1, -1):
        classes = outputs.shape[axis]
        if classes <= 1:
            continue
        guesses = outputs.argmax(axis)
        if guesses.shape != targets.shape:
            continue
        counted = (targets != ignored_label) & (targets >= 0)
        margins = None
        if classes == 2:
            margins = outputs.float().diff(dim=axis).squeeze(axis)[counted]
        return _compared(guesses[counted], targets[counted], margins)
    return None


def _compared(guesses: Tensor, labels: Tensor, margins: Tensor | None) -> Hits:
    scores = None if margins is None else margins.float().cpu().numpy()
    return Hits(labels.long().cpu().numpy(), (guesses == labels).cpu().numpy(), scores)
