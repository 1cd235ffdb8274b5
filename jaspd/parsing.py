"""Declaring a recipe key, as in `paths: Annotated[int, whole(1, 1000)]`.

A value is read alike from YAML text, flags and Python.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Any


@dataclass(frozen=True)
class Kind:
    """A kind of value. `parse` raises a ValueError that says why, and `write` gives JSON."""

    parse: Callable[[Any], Any]
    write: Callable[[Any], Any] = lambda value: value

    def __get_pydantic_core_schema__(self, *_: Any) -> Any:
        # Imported late, since objectives declare keys, and solving a channel needs no pydantic.
        from pydantic_core import core_schema

        written = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=written)


def number(value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    """Parse `1e6`, `200_000` or `2.5`, and refuse what lies outside [low, high]."""
    # Word processors and PDF files turn a hyphen into a minus sign or a dash.
    text = str(value).strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    try:
        exact = Decimal(int(value) if isinstance(value, Integral) and text.isdigit() else text)
    except InvalidOperation:
        hint = "; write a decimal point, and no thousands separator" if "," in text else ""
        raise ValueError(f"'{value}' is not a number{hint}") from None
    if not exact.is_finite() or not Decimal(str(low)) <= exact <= Decimal(str(high)):
        raise ValueError(f"must be from {low:,} to {high:,}, not {value}")
    if whole and exact != exact.to_integral_value():
        raise ValueError(f"must be a whole number, not {value}")
    return int(exact) if whole else float(exact) + 0.0


def real(low: float, high: float) -> Kind:
    """A number in [low, high]."""
    return Kind(lambda value: number(value, low, high))


def whole(low: float, high: float = 2**63 - 1) -> Kind:
    """A whole number in [low, high]."""
    return Kind(lambda value: number(value, low, high, whole=True))
