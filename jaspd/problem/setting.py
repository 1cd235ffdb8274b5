"""What kind of problem is posed. It decides which solvers and proofs apply."""

from typing import NamedTuple

#: What a problem may have beside its objective, in the words of errors and of the docs.
ANTENNA_LIMITS = "antenna power limits"
ESTIMATED = "estimated channels"
SCHEDULING = "more users than RF chains"
FEATURES = (ANTENNA_LIMITS, ESTIMATED, SCHEDULING)


class Setting(NamedTuple):
    """An objective's name, and some of `FEATURES`, in their order."""

    objective: str
    features: tuple[str, ...] = ()

    @classmethod
    def of(cls, objective: str, *, limits: bool, estimated: bool, scheduling: bool) -> "Setting":
        """The setting that has the features that are true."""
        present = zip(FEATURES, (limits, estimated, scheduling), strict=True)
        return cls(objective, tuple(feature for feature, has in present if has))

    def __str__(self) -> str:
        having = f" with {' and '.join(self.features)}" if self.features else ""
        return f"the objective {self.objective}{having}"
