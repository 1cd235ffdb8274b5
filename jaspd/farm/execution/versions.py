"""Which code made a dataset."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import jaspd

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "ecos", "pyarrow", "ray")


@cache
def code_hash() -> str:
    """A hash of this package's source, which tells apart two checkouts of one version."""
    package, digest = Path(jaspd.__file__).parent, hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        digest.update(file.relative_to(package).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:16]


def versions() -> dict[str, str]:
    """The versions that the manifest records, of those libraries that are installed."""
    found = {"jaspd": jaspd.__version__, "code": code_hash(), "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
