"""Training each model, and scoring selectors against the test split's exhaustive labels."""

from typing import Any

import numpy as np

import jaspd
from jaspd.paper.folder import Folder, Measured
from jaspd.paper.settings import ANTENNAS, SHORTLISTS
from jaspd.scoring.evaluator.results import Evaluation

#: The kind of model behind each learner, and its options. `adam` is the network of L-ASPD.
LEARNERS: dict[str, tuple[str, dict[str, Any]]] = {
    "adam": ("dnn", {}),
    "scg": ("dnn", {"optimizer": "scg"}),
    "ibrahim": ("ibrahim", {}),
    "svm": ("svm", {}),
    "lightgbm": ("lightgbm", {}),
}


def model_step(learner: str, rows: int, antennas: int = ANTENNAS) -> str:
    """The name of the step that trains and scores a model."""
    return f"train-n{antennas}-{learner}-{rows}"


def learn(folder: Folder, noise: str, learner: str, rows: int, antennas: int) -> Measured:
    """Train a model on the first `rows` of the training split, save it, and score it."""
    kind, options = LEARNERS[learner]
    dataset = jaspd.load(folder.dataset(noise, antennas))
    epochs = folder.sizes.epochs["adam" if learner == "ibrahim" else learner]
    out = folder.model(noise, learner, rows, antennas)
    model = jaspd.train(dataset, kind, out, samples=rows, epochs=epochs, quiet=True, **options)
    scores = jaspd.evaluate(model, jaspd.load(folder.dataset(noise, antennas), "test"), SHORTLISTS)
    outcome = {name: np.array(value) for name, value in model.card.outcome.items()}
    return _stored(scores) | outcome


def tradeoff(folder: Folder, noise: str, name: str) -> Measured:
    """Score `laspd` or a baseline at every shortlist size."""
    model = folder.model(noise, "adam", folder.sizes.training_rows[-1])
    selector = model if name == "laspd" else name
    test = jaspd.load(folder.dataset(noise), "test")
    return _stored(jaspd.evaluate(selector, test, range(1, test.recipe.subset_count + 1)))


def evaluation_in(measured: Measured) -> Evaluation:
    """The scores that `learn` or `tradeoff` stored."""
    sizes, rates = tuple(measured["sizes"].tolist()), measured["rates"].astype(float)
    return Evaluation(sizes, rates, measured["hits"], measured["best"], measured["users"])


def _stored(scores: Evaluation) -> Measured:
    arrays = {
        name: np.asarray(getattr(scores, name)) for name in ("sizes", "hits", "best", "users")
    }
    return arrays | {"rates": scores.rates.astype(np.float32)}  # As the dataset has them.
