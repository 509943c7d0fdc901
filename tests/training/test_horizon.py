"""The horizon rule's arithmetic, and the walk over its scales."""

from math import isfinite, log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gmean

from analytic_vs_search.kinds.gradient.scoring.cases import GAP_TIE
from analytic_vs_search.training import horizon
from analytic_vs_search.training.horizon import FITTED, Estimate, Measurement, Shape, observe
from analytic_vs_search.tuners.single import walk
from tests.helpers import run

anything = st.floats(allow_nan=True) | st.floats(1e-6, 1e6)
shapes = st.builds(Shape, anything.map(abs), st.floats(1, 1e6), st.floats(1e-6, 1))
measurements = st.builds(Measurement, anything, anything, shapes, st.floats(0, 0.999))


def peaks(seen, pretrained=False, total=1000):
    estimate, found = Estimate(pretrained=pretrained), []
    for number, each in enumerate(seen):
        observe(estimate, each, 60 * number, total, FITTED)
        found.append(estimate.peak)
    return found


@given(st.lists(measurements, max_size=6), st.booleans())
def test_no_measurement_breaks_the_estimate(seen, pretrained):
    assert all(isfinite(peak) and peak >= 0 for peak in peaks(seen, pretrained))


@pytest.mark.parametrize("pretrained", [False, True])
def test_four_times_the_steps_halve_the_rate(pretrained):
    seen = [Measurement(2.0, 30.0, Shape(5.0, 1.0, 0.5), 0.9)]
    assert peaks(seen, pretrained, 400)[0] == pytest.approx(2 * peaks(seen, pretrained, 1600)[0])


def test_a_pretrained_networks_rate_cannot_feed_on_itself():
    flattening = [Measurement(2.0, 10.0**-n, Shape(0.1, 1.0, 1.0), 0.9) for n in range(12)]
    found = peaks(flattening, pretrained=True)
    assert max(found) == pytest.approx(FITTED.most_rise * found[0])


def test_the_shape_of_a_step_against_scipy():
    first, sizes = np.array([1.0, 0, 3, 2]), np.array([2.0, 5, 9, 2])
    moves, entries = np.array([0.1, 0.4, 0.3, 0]), np.array([100, 4, 25, 9])
    typical = (moves / np.sqrt(entries))[:3]
    expected = gmean([0.1 / 2, 0.3 / 9]), gmean([2, 3]), gmean(typical) / typical.max()
    assert horizon.shape_of_step(first, sizes, moves, entries) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("best", "tried"),
    [
        (1, [1, 2.5, 0.4]),
        (2.5, [1, 2.5, 6.25]),
        (0.4, [1, 2.5, 0.4, 0.16]),
        (6, [1, 2.5, 6.25, 15.625]),
        (1e4, [1, 2.5, 6.25, 15.625, 39.0625]),
        (1e-4, [1, 2.5, 0.4, 0.16, 0.064]),
    ],
)
def test_the_walk_stops_once_the_best_scale_is_bracketed(best, tried):
    scales = []
    walk(lambda scale: scales.append(scale) or log(scale / best) ** 2)
    assert scales == tried


def test_in_mini_batches_the_formula_gets_closer_than_the_defaults():
    options = {"batch_size": 32, "schedule": "linear", "max_epochs": 20, "budget": "passes"}
    tuners, problems = "default,analytic-plus", "lagged,heavy-tails,rare-labels"
    table = run(problems=problems, tuners=tuners, seeds=3, **options).table
    gaps = table.groupby(["tuner", "optimizer"])["final_gap"].agg(gmean)
    ratios = gaps["analytic-plus"] / gaps["default"]
    # The default rate happens to suit gd on standardised tables, so there the two tie.
    assert (ratios.drop("gd") < 1).all()
    assert ratios["gd"] < GAP_TIE


def test_a_pretrained_network_that_looks_flat_is_held_by_its_weights():
    flat = [Measurement(2.0, 1e-9, Shape(5.0, 1.0, 1.0), 0.9)]
    assert peaks(flat, pretrained=True, total=400) == [pytest.approx(FITTED.most_rise / (5 * 20))]
