"""A folder that one sweep or benchmark writes, and that only the same one may resume."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jaspd.errors import InputError
from jaspd.progress import say
from jaspd.store.io.lock import sole_writer
from jaspd.store.io.storage import STAGING, Storage

#: The setting that holds a hash of each method, by its name.
METHODS = "identity of the method"


@contextmanager
def claimed(out: str | os.PathLike[str], kind: str, settings: Mapping[str, Any]) -> Iterator[Path]:
    """The folder, with the sole right to write in it. Its `kind`.json holds the settings."""
    if "://" in os.fspath(out):
        raise InputError(f"a {kind} is written in a folder on this machine, not at {out}.")
    storage, name = Storage(out), f"{kind}.json"
    root, text = Path(storage.path("")), json.dumps(settings, indent=1)
    _require_ours(root, name, kind, json.loads(text))
    with sole_writer(storage):
        _require_ours(root, name, kind, json.loads(text))  # Another run may have come between.
        if not (root / name).is_file():
            storage.write(name, text.encode())
        yield root


def can_draw() -> bool:
    """Whether figures can be drawn. If not, the user is told how to get them."""
    if find_spec("matplotlib") is None:
        say(
            "warning: the figures need matplotlib. Install it, or jaspd's train extra, and run the "
            "same command again: no work is repeated."
        )
        return False
    return True


def _require_ours(root: Path, name: str, kind: str, settings: Any) -> None:
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. --out takes a folder.")
    if not (root / name).is_file():
        if root.exists() and any(path.name != STAGING for path in root.iterdir()):
            raise InputError(f"{root} holds other files, and no {name}. Choose a new --out.")
        return
    try:
        found = json.loads((root / name).read_bytes())
    except ValueError:
        raise InputError(f"{root / name} is damaged. Choose another --out.") from None
    for difference in _differences(found, settings, ()):
        raise InputError(f"{root} holds another {kind}: {difference}. Choose another --out.")


def _differences(found: Any, ours: Any, place: tuple[str, ...]) -> Iterator[str]:
    if isinstance(found, dict) and isinstance(ours, dict):
        for key in ours | found:
            yield from _differences(found.get(key), ours.get(key), (*place, key))
    elif found != ours and place[:1] == (METHODS,):
        yield f"the code or the weights of {place[1]} have changed since"
    elif found != ours:
        yield f"its {' / '.join(place) or 'content'} is {found}, not {ours}"
