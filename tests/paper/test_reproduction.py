import numpy as np
import pytest
import sympy

from analytic_vs_search.paper import principles, reproduction

SYMBOLS = sympy.symbols("w b v_w v_b u_w u_b x eta")
w, b, v_w, v_b, u_w, u_b, x, eta = SYMBOLS
alpha, beta, stretch = sympy.symbols("alpha beta stretch")
HALF = sympy.Rational(1, 2)
EPSILON = sympy.Rational(1, 10**8)
ERRORS = {"f1": w - HALF, "f2": w + b, "f3": w * x + b - sympy.Rational(23, 100)}
LOSSES = {"f1": ERRORS["f1"] ** 2, "f2": ERRORS["f2"] ** 2, "f3": ERRORS["f3"] ** 2 / 2}
LIKE_F1 = {b: -HALF, v_b: 0}
"""Gives F2 the error and the velocity of F1."""


@pytest.mark.parametrize(
    ("printed", "mark"), [(63, "reproduced"), (65, "close"), (80, "not reproduced")]
)
def test_table_2_marks_come_from_training(printed, mark):
    # gd on F1 from w = 1: the loss is 0.25·0.64ⁿ, first below 2.5e-13 at n = 62.
    cell = reproduction.check_cell("default", "gd", "f1", printed, "2e-13")
    assert (cell.epoch, cell.mark) == (63, mark)
    assert cell.loss == pytest.approx(0.25 * 0.64**62, rel=1e-6, abs=0)


def test_the_printed_beta_for_f3_misses_and_the_corrected_one_does_not():
    figures = reproduction.errata_figures()
    assert figures["printed_loss"] > 1e-3 > 1e-20 > figures["corrected_loss"]
    assert figures["integral_error"] < 1e-12


def accumulated(function, optimizer):
    """The accumulators of w and b after this step's gradient, with ε."""
    squares = [LOSSES[function].diff(weight) ** 2 for weight in (w, b)]
    pairs = zip((u_w, u_b), squares, strict=True)
    if optimizer == "adagrad":
        return [old + new + EPSILON for old, new in pairs]
    return [beta * old + (1 - beta) * new + EPSILON for old, new in pairs]


def error_after_step(function, momentum=0, root_w=1, root_b=1):
    loss = LOSSES[function]
    moved = {
        w: w + momentum * v_w - eta * loss.diff(w) / root_w,
        b: b + momentum * v_b - eta * loss.diff(b) / root_b,
    }
    return ERRORS[function].subs(moved, simultaneous=True)


def zero_of(line, unknown):
    """Where an expression that is linear in the unknown is 0."""
    slope = line.diff(unknown)
    assert not slope.has(unknown)
    return -line.subs(unknown, 0) / slope


def best_eta(function, optimizer):
    if optimizer == "gd":
        error = error_after_step(function)
    elif optimizer == "momentum":
        error = error_after_step(function, momentum=HALF)
    else:
        root_w, root_b = map(sympy.sqrt, accumulated(function, optimizer))
        error = error_after_step(function, root_w=root_w, root_b=root_b)
    return zero_of(error, eta).subs(beta, HALF)


def best_alpha(function):
    return zero_of(error_after_step(function, momentum=alpha), alpha)


def best_beta(function):
    """As in the paper, w and b share one accumulator."""
    scale = sympy.Symbol("scale")
    error = error_after_step(function, root_w=1 / scale, root_b=1 / scale)
    root = 1 / zero_of(error, scale)
    return zero_of(accumulated(function, "rmsprop")[0] - root**2, beta)


def evaluate(expression):
    """At each of the audit's random states."""
    lows = [0, 0, -1, -1, 0, 0, -2, 0]
    highs = [1, 1, 1, 1, 4, 4, 2, 1]
    states = np.random.default_rng(0).uniform(lows, highs, (principles.SAMPLES, len(SYMBOLS)))
    values = sympy.lambdify(SYMBOLS, expression, "numpy")(*states.T)
    return np.broadcast_to(values, principles.SAMPLES)


def slope_under(stretching, expression):
    return expression.subs(stretching, simultaneous=True).diff(stretch).subs(stretch, 1)


def split(condition, inside, outside):
    is_met = evaluate(condition) > 0
    return {inside: is_met, outside: ~is_met}


def claims_about_eta():
    """Each claim, whether it holds in each state, and the states of each of its regions."""
    everywhere = {"all states": np.full(principles.SAMPLES, True)}
    for optimizer in ("gd", "momentum", "adagrad", "rmsprop"):
        falls = evaluate(best_eta("f3", optimizer).diff(x)) < 0
        yield f"η* falls as x grows (F3, {optimizer})", falls, split(x, "x > 0", "x < 0")
        change = best_eta("f2", optimizer).subs(LIKE_F1) - best_eta("f1", optimizer)
        claim = f"η* is smaller with two inputs than one (F2 against F1, {optimizer})"
        yield claim, evaluate(change) < 0, everywhere
    for optimizer in ("adagrad", "rmsprop"):
        root_w, root_b = map(sympy.sqrt, accumulated("f2", optimizer))
        excess = (root_w * root_b - root_w - root_b).subs(beta, HALF)
        sides = split(excess, "product > sum", "product < sum")
        for in_words, limit in (("gd's 1/4", 0.25), ("1/2", 0.5)):
            is_large = evaluate(best_eta("f2", optimizer)) > limit
            claim = f"η* is above {in_words} just when the product exceeds the sum"
            yield f"{claim} (F2, {optimizer})", is_large == sides["product > sum"], sides


def claims_about_alpha():
    on_f1, on_f2, on_f3 = map(best_alpha, ERRORS)
    by_speed = slope_under({v_w: stretch * v_w, v_b: stretch * v_b}, on_f3)
    by_error = slope_under({w: HALF + stretch * ERRORS["f1"]}, on_f1)
    by_inputs = on_f2.subs(LIKE_F1) - on_f1
    signs = ("α* > 0", "α* < 0")
    slopes = split(LOSSES["f1"].diff(w) * v_w, "the velocity points uphill", "it points downhill")
    yield "α* falls as the speed grows (F3)", evaluate(by_speed) < 0, split(on_f3, *signs)
    yield "α* rises with the error (F1)", evaluate(by_error) > 0, split(on_f1, *signs)
    yield "α* rises with η (F1)", evaluate(on_f1.diff(eta)) > 0, slopes
    yield "α* is larger with two inputs than one (F2 against F1)", evaluate(by_inputs) > 0, slopes
    yield "α* rises with x (F3)", evaluate(on_f3.diff(x)) > 0, {"x > 0": evaluate(x) > 0}


def claims_about_beta():
    on_f1 = best_beta("f1")
    by_inputs = best_beta("f2").subs(LIKE_F1) - on_f1
    sides = split(u_w - LOSSES["f1"].diff(w) ** 2, "u > g²", "u < g²")
    yield "β* rises with η (F1)", evaluate(on_f1.diff(eta)) > 0, sides
    yield "β* is larger with two inputs than one (F2 against F1)", evaluate(by_inputs) > 0, sides


def test_principles_hold_and_fail_where_the_derivatives_say():
    audit = principles.principles()
    shares = {(c.claim, c.where): c.share for checks in audit.values() for c in checks}
    assert len(audit) == 5
    assert shares["η* falls as x grows (F3, gd)", "x > 0"] == 1
    assert shares["η* falls as x grows (F3, gd)", "x < 0"] < 0.01
    assert [shares["β* rises with η (F1)", side] for side in ("u > g²", "u < g²")] == [1, 0]

    expected = {}
    for claim, holds, regions in (*claims_about_eta(), *claims_about_alpha(), *claims_about_beta()):
        # The audit's step in x is finite, so in a few states it crosses a pole or a turning point.
        slack = 3 if "x grows" in claim or "with x" in claim else 0
        for where, is_there in regions.items():
            share = holds[is_there].mean()
            expected[claim, where] = pytest.approx(share, rel=0, abs=slack / is_there.sum())
    assert shares == expected
