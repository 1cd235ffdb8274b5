"""jaspd info"""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from jaspd.cli import options


def info(
    context: typer.Context,
    path: Annotated[
        str, typer.Argument(metavar="DIR|FILE", help="A dataset, or a file of channels.")
    ],
    as_json: options.Json = False,
) -> None:
    """Describe a dataset, or list a file's arrays with the flags that would read them."""
    local = Path(os.path.expanduser(path))
    is_file = os.path.exists(local) or local.suffix or "*" in path
    if "://" not in path and not os.path.isdir(local) and is_file:
        _file_info(local, as_json)
    else:
        _dataset_info(context, path, as_json)


def _dataset_info(context: typer.Context, path: str, as_json: bool) -> None:
    from jaspd.store.io.storage import Storage
    from jaspd.store.manifest import require_manifest
    from jaspd.store.summary import summary_lines, warnings

    manifest = require_manifest(Storage(path))
    if as_json:
        print(manifest.to_bytes().decode(), end="")
    else:
        print(*summary_lines(manifest), sep="\n")
        for warning in warnings(manifest):
            print("warning:", options.with_flags(warning, context.find_root().command))


def _file_info(path: Path, as_json: bool) -> None:
    from jaspd.channel_files.contents import as_document, describe, list_file
    from jaspd.errors import InputError

    listing = list_file(path)
    if not listing.candidates():
        raise InputError(f"{path} has no array that can be read. It holds:\n{describe(listing)}")
    if as_json:
        print(json.dumps(as_document(listing), indent=1))
    else:
        print(f"{path} holds:\n{describe(listing)}")
