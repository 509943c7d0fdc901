"""Small scikit-learn searches of many shapes. A file name is that of scikit-learn's example."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np
import optuna
import pandas as pd
from lightgbm import LGBMClassifier
from scipy import sparse, stats
from sklearn import datasets, ensemble
from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    HalvingRandomSearchCV,
    KFold,
    PredefinedSplit,
    RandomizedSearchCV,
    TimeSeriesSplit,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import ComplementNB, GaussianNB
from sklearn.neighbors import KernelDensity, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

ROWS = 120


@dataclass(frozen=True)
class Shape:
    search: BaseEstimator
    features: object
    target: object = None
    fit_params: Mapping[str, object] = field(default_factory=dict)


def grid(estimator, space, **options):
    return GridSearchCV(estimator, space, **{"cv": 2, **options})


def second_best(results):
    return int(np.argsort(results["mean_test_score"])[-2])


def two_scores(estimator, features, target, sample_weight=None):
    errors = np.abs(estimator.predict(features) - target)
    return {"worst": -errors.max(), "mean": -np.average(errors, weights=sample_weight)}


RNG = np.random.default_rng(0)
# The columns differ in scale, so that any rescaling changes the scores.
X = RNG.normal(size=(ROWS, 4)) * [1, 5, 0.2, 2] + [0, 3, 1, 0]
Y = X @ [1, 0.2, 4, 0] + RNG.normal(size=ROWS)
LABELS = (np.median(Y) < Y).astype(int)
WORDS = np.array(["low", "middle", "high"])[np.digitize(Y, np.quantile(Y, [0.3, 0.7]))]
SEVERAL_LABELS = np.column_stack([LABELS, X[:, 0] > 0, X[:, 3] > 1]).astype(int)
WEIGHTS = RNG.uniform(0.1, 3, ROWS)
SHOPS = RNG.permutation([f"shop {number % 15}" for number in range(ROWS)])
TEXTS = [" ".join([word, *RNG.choice(WORDS, 3)]) for word in WORDS]
TABLE = pd.DataFrame(X, columns=list("abcd")).assign(shop=SHOPS, review=TEXTS)
TABLE.loc[::7, "a"] = np.nan
SHUFFLED = pd.DataFrame(X, RNG.permutation(ROWS), list("abcd"))
RECORDS = TABLE[["b", "shop"]].to_dict("records")
IRIS = datasets.load_iris(return_X_y=True)
WINE = datasets.load_wine(return_X_y=True, as_frame=True)

ALPHAS = {"alpha": [0.01, 10, 300]}
DEPTHS = {"max_depth": [1, 2, 4]}
TREE = DecisionTreeClassifier(random_state=0)
MEMBERS = [("tree", TREE), ("bayes", GaussianNB())]
COLUMNS = make_column_transformer(
    (make_pipeline(SimpleImputer(), StandardScaler()), ["a", "b"]),
    (OneHotEncoder(handle_unknown="ignore"), ["shop"]),
    (TfidfVectorizer(), "review"),
)
NO_REDUCTION = Pipeline([("reduce", "passthrough"), ("model", GaussianNB())])
NO_MODEL = Pipeline([("scale", StandardScaler()), ("model", Ridge())])

SHAPES = {
    "bare regressor": Shape(grid(Ridge(), ALPHAS), X, Y),
    # plot_nested_cross_validation_iris.py
    "bare classifier": Shape(grid(SVC(), {"C": [1, 10], "gamma": [0.01, 0.1]}), *IRIS),
    # plot_digits_pipe.py
    "pipeline": Shape(
        grid(make_pipeline(StandardScaler(), PCA(), SVC()), {"pca__n_components": [1, 5]}), *WINE
    ),
    # plot_column_transformer_mixed_types.py
    "columns with text and gaps": Shape(
        grid(
            Pipeline([("columns", COLUMNS), ("model", LogisticRegression())]),
            {"model__C": [0.1, 10]},
            scoring="neg_log_loss",
        ),
        TABLE,
        pd.Series(WORDS),
    ),
    # plot_transformed_target.py
    "transformed target": Shape(
        grid(
            TransformedTargetRegressor(Ridge(), func=np.log1p, inverse_func=np.expm1),
            {"regressor__alpha": [0.1, 100]},
        ),
        X,
        np.exp(Y / 3),
    ),
    "voting": Shape(
        grid(ensemble.VotingClassifier(MEMBERS, voting="soft"), {"weights": [(1, 3), (3, 1)]}),
        X,
        WORDS,
    ),
    "stacking": Shape(
        grid(ensemble.StackingClassifier(MEMBERS, cv=2), {"tree__max_depth": [1, 3]}), X, LABELS
    ),
    "calibrated": Shape(
        grid(
            CalibratedClassifierCV(TREE, cv=2),
            {"estimator__max_depth": [1, 3]},
            scoring="neg_brier_score",
        ),
        X,
        LABELS,
    ),
    "sparse matrix": Shape(grid(Lasso(), {"alpha": [0.01, 2]}), sparse.csr_matrix(X.clip(0)), Y),
    "sparse coordinates": Shape(grid(TREE, DEPTHS), sparse.coo_matrix(X.clip(0)), LABELS),
    # plot_grid_search_text_feature_extraction.py
    "list of texts": Shape(
        grid(
            Pipeline([("words", TfidfVectorizer()), ("model", ComplementNB())]),
            {"words__ngram_range": [(1, 1), (1, 2)]},
        ),
        TEXTS,
        WORDS.tolist(),
    ),
    "list of dicts": Shape(
        grid(make_pipeline(DictVectorizer(), Ridge()), {"ridge__alpha": [0.1, 99]}), RECORDS, Y
    ),
    "several targets": Shape(grid(Ridge(), ALPHAS), X, np.column_stack([Y, X[:, 1] ** 2])),
    "multilabel": Shape(
        grid(OneVsRestClassifier(SVC()), {"estimator__C": [0.1, 10]}, scoring="f1_micro"),
        X,
        SEVERAL_LABELS,
    ),
    "sparse multilabel": Shape(
        grid(OneVsRestClassifier(SVC()), {"estimator__C": [0.1, 10]}),
        X,
        sparse.csr_matrix(SEVERAL_LABELS),
    ),
    "sample weights": Shape(grid(Ridge(), ALPHAS), X, Y, {"sample_weight": WEIGHTS}),
    "weights of a step": Shape(
        grid(NO_MODEL, {"model__alpha": [0.1, 99]}), X, Y, {"model__sample_weight": WEIGHTS}
    ),
    "groups": Shape(grid(Ridge(), ALPHAS, cv=GroupKFold(3)), X, Y, {"groups": SHOPS}),
    "time series": Shape(grid(Ridge(), ALPHAS, cv=TimeSeriesSplit(3, gap=2)), X, Y),
    "predefined split": Shape(
        grid(Ridge(), ALPHAS, cv=PredefinedSplit(np.arange(ROWS) % 3 - 1)), X, Y
    ),
    "precomputed kernel": Shape(grid(SVC(kernel="precomputed"), {"C": [1e-3, 2]}), X @ X.T, LABELS),
    # plot_compare_reduction.py
    "placeholder step": Shape(grid(NO_REDUCTION, {"reduce": [PCA(2), SelectKBest(k=2)]}), *IRIS),
    "list of grids": Shape(
        grid(NO_MODEL, [{"model__alpha": [0.1, 99]}, {"model": [KNeighborsRegressor(3)]}]), X, Y
    ),
    # plot_multi_metric_evaluation.py
    "several scorers": Shape(
        grid(TREE, DEPTHS, scoring={"right": "accuracy", "AUC": "roc_auc"}, refit="AUC"), X, LABELS
    ),
    "function of several scores": Shape(
        grid(Ridge(), ALPHAS, scoring=two_scores, refit="mean"), X, Y
    ),
    "weights in several scores": Shape(
        grid(Ridge(), ALPHAS, scoring=two_scores, refit="mean"), X, Y, {"sample_weight": WEIGHTS}
    ),
    # plot_grid_search_refit_callable.py
    "callable refit": Shape(grid(Ridge(), ALPHAS, refit=second_best), X, Y),
    # plot_randomized_search.py
    "distributions": Shape(
        RandomizedSearchCV(
            SVC(),
            {"C": stats.loguniform(0.1, 100), "gamma": stats.expon(scale=0.1)},
            n_iter=4,
            cv=2,
            random_state=1,
        ),
        X,
        LABELS,
    ),
    "RandomState objects": Shape(
        RandomizedSearchCV(
            Ridge(),
            {"alpha": stats.uniform(0, 99)},
            n_iter=3,
            cv=KFold(2, shuffle=True, random_state=np.random.RandomState(4)),
            random_state=np.random.RandomState(5),
        ),
        X,
        Y,
    ),
    # plot_successive_halving_heatmap.py
    "halving grid": Shape(
        HalvingGridSearchCV(SVC(), {"C": [0.1, 1, 10, 100]}, factor=2, cv=2, random_state=0),
        X,
        LABELS,
    ),
    # plot_successive_halving_iterations.py
    "halving random": Shape(
        HalvingRandomSearchCV(
            TREE,
            {"min_samples_split": stats.randint(2, 30)},
            n_candidates=4,
            min_resources=40,
            factor=2,
            cv=2,
            random_state=0,
        ),
        X,
        LABELS,
    ),
    # plot_digits_kde_sampling.py
    "no target: density": Shape(grid(KernelDensity(), {"bandwidth": [0.5, 2, 8]}), X),
    "no target: PCA": Shape(grid(PCA(), {"n_components": [1, 2]}), X),
    "clusters against labels": Shape(
        grid(KMeans(n_init=1, random_state=0), {"n_clusters": [2, 3]}, scoring="rand_score"),
        X,
        WORDS,
    ),
    "LightGBM": Shape(
        grid(
            LGBMClassifier(n_estimators=5, min_child_samples=5, n_jobs=1, verbose=-1),
            {"num_leaves": [2, 6]},
            scoring="roc_auc",
        ),
        TABLE[["a", "b", "c", "shop"]].astype({"shop": "category"}),
        LABELS,
    ),
    "string labels": Shape(grid(TREE, DEPTHS, scoring="f1_macro"), X, WORDS),
    "shuffled index": Shape(grid(Ridge(), ALPHAS), SHUFFLED, pd.Series(Y)),
}


def optuna_search():
    from optuna_integration import OptunaSearchCV

    space = {"alpha": optuna.distributions.FloatDistribution(0.01, 300, log=True)}
    return Shape(OptunaSearchCV(Ridge(), space, n_trials=4, cv=2, random_state=0), X, Y)


def bayes_search():
    from skopt import BayesSearchCV

    space = {"alpha": (0.01, 300.0, "log-uniform")}
    return Shape(BayesSearchCV(Ridge(), space, n_iter=3, cv=2, random_state=0), X, Y)


def optional_shapes() -> dict[str, Shape | None]:
    """A search is None if its library is not installed."""
    return {
        "OptunaSearchCV": optuna_search() if find_spec("optuna_integration") else None,
        "BayesSearchCV": bayes_search() if find_spec("skopt") else None,
    }
