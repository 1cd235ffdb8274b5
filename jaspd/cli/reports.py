"""The folder that a command's --out names."""

import os
from collections.abc import Iterable
from pathlib import Path

from jaspd.errors import InputError
from jaspd.store.io.reports import require_replaceable


def report_folder(out: str, names: Iterable[str]) -> Path:
    """Refuse now what would otherwise fail after all the work."""
    folder = Path(os.path.expanduser(out))
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if "://" in out or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write in {out}. --out takes a folder on this machine.")
    require_replaceable(folder, names)
    return folder
