"""An ordinary Optuna search, which leaves its trials in search.db."""

import optuna
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVC

features, labels = load_breast_cancer(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = SVC(
        C=trial.suggest_float("C", 1e-3, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-5, 1.0, log=True),
        shrinking=trial.suggest_categorical("shrinking", [True, False]),
    )
    folds = StratifiedKFold(
        3, shuffle=True, random_state=trial.user_attrs.get("seed", trial.number)
    )
    return cross_val_score(model, scale(features), labels, cv=folds).mean()


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        study_name="svm",
        storage="sqlite:///search.db",
        direction="maximize",
        sampler=optuna.samplers.TPESampler(seed=0),
        load_if_exists=True,
    )
    study.optimize(objective, n_trials=100)
