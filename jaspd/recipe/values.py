"""The kinds of value in a recipe, read alike from YAML text, flags and Python."""

import math
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Annotated, Any, NamedTuple
from unicodedata import normalize

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from jaspd.errors import unknown
from jaspd.user_code.function import names_code


class Span(NamedTuple):
    """A closed range to draw from uniformly; one value if its ends are equal."""

    low: float
    high: float

    def __str__(self) -> str:
        low, high = (repr(end).removesuffix(".0") for end in self)
        return low if low == high else f"{low}:{high}"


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


def span(value: Any, low: float, high: float, *, whole: bool = False) -> Span:
    """Parse one value, `LOW:HIGH`, or a pair."""
    ends = value.split(":") if isinstance(value, str) else value if _listed(value) else [value]
    if len(ends) not in (1, 2):
        raise ValueError(f"must be one value or LOW:HIGH, not {value}")
    parsed = Span(*(number(end, low, high, whole=whole) for end in (ends[0], ends[-1])))
    if parsed.low > parsed.high:
        raise ValueError(f"a range runs from low to high, not {parsed}")
    return parsed


def _listed(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _plain(value: Span | tuple[float, ...] | float) -> Any:
    if isinstance(value, float):
        return value
    if not isinstance(value, Span):
        return list(value)
    return value.low if value.low == value.high else str(value)


def real(low: float, high: float) -> PlainValidator:
    """Validates a number in [low, high]."""
    return PlainValidator(lambda value: number(value, low, high))


def whole(low: float, high: float = 2**63 - 1) -> PlainValidator:
    """Validates a whole number in [low, high]."""
    return PlainValidator(lambda value: number(value, low, high, whole=True))


def spanning(low: float, high: float, *, whole: bool = False) -> PlainValidator:
    """Validates a `Span` inside [low, high]."""
    return PlainValidator(lambda value: span(value, low, high, whole=whole))


def real_or_span(low: float, high: float) -> PlainValidator:
    """Validates a number, or a `Span` whose ends differ, inside [low, high]."""

    def parse(value: Any) -> float | Span:
        parsed = span(value, low, high)
        return parsed.low if parsed.low == parsed.high else parsed

    return PlainValidator(parse)


def or_none(validator: PlainValidator) -> PlainValidator:
    """Also takes the word `none`, by which a flag removes a key that a recipe or a dataset set."""
    parse: Any = validator.func
    return PlainValidator(lambda value: None if is_none(value) else parse(value))


def is_none(value: Any) -> bool:
    """Whether a value is None, or that word."""
    return value is None or (isinstance(value, str) and value.strip().lower() == "none")


def one_of(kind: str, names: Collection[str], *, or_code: bool = False) -> PlainValidator:
    """Validates a name, in any letter case; or, if allowed, that of a user's function."""

    def choose(value: Any) -> str:
        if or_code and callable(value):
            raise ValueError(f"a recipe holds text: pass a callable as generate(..., {kind}=...)")
        if or_code and isinstance(value, str) and names_code(value):
            return value.strip()
        for name in names:
            if name.lower() == normalize("NFKC", str(value)).strip().lower():
                return name
        raise unknown(kind, value, names)

    return PlainValidator(choose)


def _per_user(value: Any) -> Span | tuple[float, ...]:
    if isinstance(value, str) and value.strip().startswith("["):
        value = value.strip(" []").split(",")
    if _listed(value) and not isinstance(value, Span):
        return tuple(number(entry, 0, 1e9) for entry in value)
    return span(value, 0, 1e9)


def _percentages(value: Any) -> tuple[int, ...]:
    parts = value if _listed(value) else str(value).split("/")
    shares = tuple(number(part, 0, 100, whole=True) for part in parts)
    if len(shares) != 3 or math.fsum(shares) != 100:
        raise ValueError("must be three percentages that add up to 100: [train, validation, test]")
    return shares


AS_WRITTEN = PlainSerializer(_plain)
#: A `Span` that each user draws from, or a list with one value for each user.
PerUser = Annotated[Span | tuple[float, ...], PlainValidator(_per_user), AS_WRITTEN]
Percentages = Annotated[tuple[int, ...], PlainValidator(_percentages), AS_WRITTEN]
