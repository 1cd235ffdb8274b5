"""What the parts of a recipe have in common."""

from collections.abc import Iterable
from functools import cache
from inspect import get_annotations
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from jaspd.errors import InputError


class Part(BaseModel):
    """Some of a recipe's keys, with their checks and what follows from them.

    The manual's tables of keys are made from the attributes in the parts' docstrings.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def key(self, name: str) -> Any:
        """The value of a key, such as one that a fading model or an objective declares."""
        return getattr(self, name)

    def differs(self, key: str) -> bool:
        """Whether a key is not at its default."""
        return bool(getattr(self, key) != self.__pydantic_fields__[key].default)

    def _refuse(self, keys: Iterable[str], reason: str) -> None:
        """Refuse the first of these keys that is not at its default. `reason` follows its name."""
        if key := next(filter(self.differs, keys), None):
            raise InputError(f"{key} {reason}")

    def _imply(self, **keys: Any) -> None:
        """Fill in keys that follow from others, as the recipe is made. They count as not given."""
        vars(self).update(keys)

    def _own_keys(self, owner: type) -> dict[str, Any]:
        return {key: self.key(key) for key in declared_keys(owner)}


@cache
def declared_keys(owner: type) -> tuple[str, ...]:
    """The keys that a part, a fading model or an objective's `OwnKeys` adds to its base's."""
    return tuple(get_annotations(owner))


def keys_of(owners: Iterable[type]) -> Any:
    """A part with the keys that these fading models or objectives declare as their fields."""
    fields: dict[str, Any] = {
        key: (kind, getattr(owner, key))
        for owner in owners
        for key, kind in get_annotations(owner).items()
    }
    return create_model("OwnKeys", __base__=Part, **fields)
