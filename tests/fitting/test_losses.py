"""The estimators' losses against the compiled ones, which have their own finite differences."""

import numpy as np
import pytest
from scipy import sparse

from analytic_vs_search.fitting.design import Design, Scaling
from analytic_vs_search.fitting.losses import ArrayLoss, Examples
from analytic_vs_search.problems.instance import gradient_at
from analytic_vs_search.problems.network import network


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("labels", [0, 2, 3])
@pytest.mark.parametrize(
    ("hidden", "activation"), [((), "tanh"), ((4,), "tanh"), ((4, 3), "relu"), ((4,), "sigmoid")]
)
def test_weights_count_as_repeated_rows(form, labels, hidden, activation):
    rng = np.random.default_rng(0)
    features, repeats = rng.normal(3, 2, (20, 5)), rng.integers(1, 4, 20)
    target = rng.integers(0, labels, 20).astype(float) if labels else rng.normal(size=20)
    widths, shares = [5, *hidden, 3 if labels == 3 else 1], repeats / repeats.mean()
    design = Design(form(features), Scaling.of(form(features), shares))
    ours = ArrayLoss(Examples(design, target[:, None], shares, labels), widths, activation, 0.1)
    repeated = features.repeat(repeats, axis=0)
    standard = (repeated - repeated.mean(axis=0)) / repeated.std(axis=0)
    theirs = network(standard, target.repeat(repeats), widths, activation, labels > 0, 0.1)
    point, direction, *bent = rng.normal(size=(4, ours.penalty.size))
    for weights in (
        point,
        point - 0.3 * direction,
        point + bent[0],
    ):  # The second needs no product.
        assert ours.loss_at(weights) == pytest.approx(theirs.loss_at(weights))
        np.testing.assert_allclose(
            gradient_at(ours, weights), gradient_at(theirs, weights), atol=1e-9
        )
        for loss, out in zip((ours, theirs), bent, strict=True):
            loss.curvature_into(weights, direction, out)
        assert direction @ bent[0] == pytest.approx(direction @ bent[1])
        if not hidden and not labels:
            np.testing.assert_allclose(*bent)
