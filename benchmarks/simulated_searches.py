"""Objectives whose truth is known, for judging the verdict and the audit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optuna


class Landscape(NamedTuple):
    loss: Callable[[optuna.trial.BaseTrial], float]
    """Without noise."""
    noise: float
    draw: Callable[[np.random.Generator], float] = lambda rng: rng.normal()
    best: float | None = None
    """If it is given, the noise is that at this loss, and grows in proportion to the loss."""

    def objective(self, trial: optuna.Trial) -> float:
        rng = np.random.default_rng(trial.user_attrs["seed"])
        loss = self.loss(trial)
        return loss + self.noise * self.draw(rng) * (loss / self.best if self.best else 1.0)

    def search(self, sampler: str, seed: int, trials: int = 100) -> optuna.Study:
        kind = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}[sampler]
        study = optuna.create_study(sampler=kind(seed=seed))
        for number in range(trials):
            trial = study.ask()
            trial.set_user_attr("seed", seed * trials + number)
            study.tell(trial, self.objective(trial))
        return study

    def truth(self, trial: optuna.trial.FrozenTrial) -> float:
        return self.loss(optuna.trial.FixedTrial(trial.params))


def _network(trial: optuna.trial.BaseTrial) -> tuple[float, float, bool]:
    rate = np.log10(trial.suggest_float("lr", 1e-5, 1e-1, log=True))
    dropout = trial.suggest_float("dropout", 0, 0.6)
    trial.suggest_int("width", 16, 256, log=True)
    if uses_sgd := trial.suggest_categorical("optimizer", ["adam", "rmsprop", "sgd"]) == "sgd":
        trial.suggest_float("momentum", 0, 0.99)
    return rate, dropout, uses_sgd


def flat(trial: optuna.trial.BaseTrial) -> float:
    _network(trial)
    return 0.0


def valley(trial: optuna.trial.BaseTrial) -> float:
    rate, dropout, uses_sgd = _network(trial)
    return (rate + 2.6) ** 2 / 4 + (dropout - 0.2) ** 2 + 0.2 * uses_sgd


def cliff(trial: optuna.trial.BaseTrial) -> float:
    """The best rate lies just below those that diverge."""
    rate, dropout, _ = _network(trial)
    return 5.0 if rate > -2 else 0.05 * (rate + 2) ** 2 + 0.1 * abs(dropout - 0.3)


def plateau(trial: optuna.trial.BaseTrial) -> float:
    return max(abs(_network(trial)[0] + 3) - 0.7, 0.0)


def error_rate(trial: optuna.trial.BaseTrial) -> float:
    """From 3% for a good network to 60% for one that has not trained."""
    return 0.03 + 0.57 * np.tanh(valley(trial)) ** 2 + 0.02 * np.tanh(4 * valley(trial))


def bowl(size: int) -> Callable[[optuna.trial.BaseTrial], float]:
    best = np.random.default_rng(size).uniform(-0.6, 0.6, size)

    def loss(trial: optuna.trial.BaseTrial) -> float:
        return sum((trial.suggest_float(f"x{i}", -1, 1) - x) ** 2 for i, x in enumerate(best))

    return loss


NOTHING_MATTERS = {
    "Gaussian noise": Landscape(flat, 1.0),
    "heavy-tailed noise": Landscape(flat, 1.0, lambda rng: rng.standard_t(4)),
    "errors on 50 rows": Landscape(flat, 0.02, lambda rng: rng.binomial(50, 0.05)),
}
SOMETHING_MATTERS = {
    "a valley, little noise": Landscape(valley, 0.01),
    "a valley, much noise": Landscape(valley, 0.1),
    "a cliff": Landscape(cliff, 0.01),
    "an error rate, noisier where it is worse": Landscape(error_rate, 0.003, best=0.03),
    "a plateau": Landscape(plateau, 0.03),
    "a bowl of 3 parameters": Landscape(bowl(3), 0.05),
    "a bowl of 6 parameters": Landscape(bowl(6), 0.1),
    "a bowl of 12 parameters": Landscape(bowl(12), 0.02),
    "a bowl of 20 parameters": Landscape(bowl(20), 0.05),
}
