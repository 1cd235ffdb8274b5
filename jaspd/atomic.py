"""Writing a file or a folder so that it appears whole or not at all."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

#: The name of a draft, which a killed process leaves behind.
DRAFT = re.compile(r"\.jaspd-[0-9a-f]{32}\.partial")


@contextmanager
def atomic_write(target: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A path to write, which is flushed to the disk and moved to `target` if the block ends well.

    Args:
        scratch: The folder for the draft, on the same disk; by default the target's own.
    """
    draft = (scratch or target.parent) / f".jaspd-{uuid.uuid4().hex}.partial"
    for path in (draft, target):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        for path in filter(Path.is_file, (draft, *draft.rglob("*"))):
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        os.replace(draft, target)  # A folder replaces only an empty one.
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        draft.unlink(missing_ok=True)
