"""Early stopping on the validation split."""

import math
from typing import Any

from jaspd.errors import RunError
from jaspd.progress import Progress

#: A loss must fall by this share to count as progress.
_PROGRESS = 2e-4


class EarlyStopping:
    """Keeps the parameters with the lowest validation loss, and shows how training is going.

    Attributes:
        stale: Epochs since the last progress.
    """

    def __init__(self, progress: Progress, patience: int) -> None:
        self._progress, self._patience = progress, patience
        self._mark = self._lowest = math.inf
        self._epochs = self._best_epoch = self.stale = 0
        self._best: Any = None
        progress.update(0)

    def done(self, loss: float, parameters: Any) -> bool:
        """Record an epoch, and say whether to stop. `parameters` are kept, so must not change."""
        self._epochs += 1
        self.stale += 1
        if loss < self._lowest:
            self._lowest, self._best, self._best_epoch = loss, parameters, self._epochs
        if loss < self._mark * (1 - _PROGRESS):
            self._mark, self.stale = loss, 0
        self._progress.update(self._epochs, f"validation loss {self._lowest:.4f}")
        return self.stale >= self._patience

    @property
    def best(self) -> Any:
        """The parameters of the best epoch."""
        if not self._best_epoch:
            raise RunError("training never reached a finite validation loss. Try another --l2.")
        return self._best

    @property
    def outcome(self) -> dict[str, float]:
        """For the model's card."""
        return {
            "epochs": self._epochs,
            "best_epoch": self._best_epoch,
            "validation_loss": self._lowest,
        }
