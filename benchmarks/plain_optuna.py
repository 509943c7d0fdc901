"""The baselines: diabetes × five optimizers × TPE × 100 trials × 10 seeds, without this package.

python benchmarks/plain_optuna.py           a NumPy loop in the objective, as one would write it
python benchmarks/plain_optuna.py --empty   an objective that does nothing: Optuna's own limit
"""

import sys
from functools import partial

import numpy as np
import optuna

OPTIMIZERS = ("gd", "momentum", "adagrad", "rmsprop", "adam")
SEEDS, TRIALS, MAX_EPOCHS, TOLERANCE, EPSILON = 10, 100, 1000, 1e-8, 1e-8
Problem = tuple[np.ndarray, np.ndarray, np.ndarray, float]


def load(seed: int) -> Problem:
    from sklearn.datasets import load_diabetes
    from sklearn.model_selection import train_test_split
    from sklearn.preprocessing import scale

    x, _, y, _ = train_test_split(*load_diabetes(return_X_y=True), test_size=0.2, random_state=seed)
    x, y = np.column_stack([scale(x), np.ones(len(y))]), scale(y)
    optimum = float(np.mean((x @ np.linalg.lstsq(x, y)[0] - y) ** 2))
    return x, y, np.random.default_rng(seed).random(x.shape[1]), optimum


def train(problem: Problem, optimizer: str, rate: float, alpha: float, beta: float) -> float:
    """The same score as the product's: epochs, then misses by gap, then divergence."""
    x, y, w, optimum = problem
    moment, squares = np.zeros_like(w), np.zeros_like(w)
    initial = np.mean((x @ w - y) ** 2) - optimum
    for epoch in range(MAX_EPOCHS + 1):
        residual = x @ w - y
        gap = (residual @ residual / len(y) - optimum) / initial
        if gap <= TOLERANCE:
            return epoch
        if not gap < 1e10:
            return MAX_EPOCHS + 21 - epoch / MAX_EPOCHS
        g = x.T @ residual / len(y)
        if optimizer == "gd":
            w = w - rate * g
        elif optimizer == "momentum":
            moment = alpha * moment - rate * g
            w = w + moment
        elif optimizer == "adam":
            moment = alpha * moment + (1 - alpha) * g
            squares = beta * squares + (1 - beta) * g**2
            root = np.sqrt(squares / (1 - beta ** (epoch + 1))) + EPSILON
            w = w - rate * moment / (1 - alpha ** (epoch + 1)) / root
        else:
            squares = (
                squares + g**2 if optimizer == "adagrad" else beta * squares + (1 - beta) * g**2
            )
            w = w - rate * g / np.sqrt(squares + EPSILON)
    return MAX_EPOCHS + 1 + float(np.log10(gap / TOLERANCE))


def objective(problem: Problem | None, optimizer: str, trial: optuna.Trial) -> float:
    rate = trial.suggest_float("learning_rate", 1e-4, 10, log=True)
    alpha = trial.suggest_float("alpha", 0, 0.99) if optimizer in ("momentum", "adam") else 0
    beta = trial.suggest_float("beta", 0.5, 0.999) if optimizer in ("rmsprop", "adam") else 0
    return train(problem, optimizer, rate, alpha, beta) if problem else rate


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for seed in range(SEEDS):
        problem = None if "--empty" in sys.argv else load(seed)
        for optimizer in OPTIMIZERS:
            sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=False)
            study = optuna.create_study(sampler=sampler)
            study.optimize(partial(objective, problem, optimizer), n_trials=TRIALS)


if __name__ == "__main__":
    main()
