"""Two ordinary Optuna objectives, for objectives.toml. Only the line marked below is ours."""

import optuna
import torch
from sklearn.datasets import load_digits, load_wine
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import nn

from analytic_vs_search import Objective
from analytic_vs_search.pytorch import scheduler_for

EPOCHS, BATCH_SIZE = 10, 64


def digits() -> tuple[torch.Tensor, torch.Tensor]:
    images, labels = load_digits(return_X_y=True)
    return torch.tensor(images / 16, dtype=torch.float32), torch.tensor(labels)


def build(trial: optuna.Trial, inputs: int) -> nn.Module:
    layers: list[nn.Module] = []
    for depth in range(trial.suggest_int("n_layers", 1, 3)):
        units = trial.suggest_int(f"units_{depth}", 4, 128)
        dropout = trial.suggest_float(f"dropout_{depth}", 0.0, 0.5)
        layers += [nn.Linear(inputs, units), nn.ReLU(), nn.Dropout(dropout)]
        inputs = units
    return nn.Sequential(*layers, nn.Linear(inputs, 10))


def train_network(trial: optuna.Trial, load=digits) -> float:
    images, labels = load()
    held, kept = torch.randperm(len(labels)).tensor_split([len(labels) // 3])
    data = [(images[rows], labels[rows]) for rows in kept.split(BATCH_SIZE)]
    model, loss = build(trial, images.shape[1]), nn.CrossEntropyLoss()
    kind = trial.suggest_categorical("optimizer", ["Adam", "RMSprop", "SGD"])
    rate = trial.suggest_float("lr", 1e-5, 1.0, log=True)
    optimizer = getattr(torch.optim, kind)(model.parameters(), lr=rate)
    scheduler_for(trial, optimizer, model, loss, data, EPOCHS * len(data))  # The one new line.
    for epoch in range(EPOCHS):
        model.train()
        for batch in torch.randperm(len(data)):
            inputs, targets = data[batch]
            optimizer.zero_grad()
            loss(model(inputs), targets).backward()
            optimizer.step()
        with torch.no_grad():
            accuracy = (model.eval()(images[held]).argmax(1) == labels[held]).float().mean().item()
        trial.report(accuracy, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


def cross_validate(trial: optuna.Trial) -> float:
    if trial.suggest_categorical("classifier", ["SVC", "RandomForest"]) == "SVC":
        model = make_pipeline(
            StandardScaler(), SVC(C=trial.suggest_float("C", 1e-4, 1e4, log=True))
        )
    else:
        model = RandomForestClassifier(
            10, max_depth=trial.suggest_int("max_depth", 2, 32, log=True)
        )
    folds = StratifiedKFold(3, shuffle=True)
    return cross_val_score(model, *load_wine(return_X_y=True), cv=folds).mean()


USUAL = {"n_layers": 1, "units_0": 100, "dropout_0": 0.1, "optimizer": "Adam", "lr": 1e-3}
network = Objective("digits-network", train_network, "maximize", USUAL, learning_rate="lr")
classic = Objective("wine-classic", cross_validate, "maximize", {"classifier": "SVC", "C": 1.0})
