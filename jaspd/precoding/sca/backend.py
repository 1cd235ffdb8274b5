"""Which conic solver `dc` uses. Asking imports neither."""

from functools import cache
from importlib.util import find_spec

from jaspd.progress import warn


@cache
def dc_backend() -> str:
    """cvxpy's name for ECOS, which the paper uses; or for Clarabel, saying so once."""
    if find_spec("ecos") is not None:
        return "ECOS"
    warn(
        "ecos is not installed, so dc uses Clarabel, whose rates differ slightly. "
        "`pip install ecos` builds it, given a C compiler."
    )
    return "CLARABEL"
