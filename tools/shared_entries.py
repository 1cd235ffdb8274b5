"""A griffe extension, for docstring entries that several arguments share."""

import re
from typing import Any

import griffe

_NAMES = re.compile(r"^ {4}\w+(?:, \w+)+(?=:)", re.MULTILINE)


class SharedEntries(griffe.Extension):
    """Keep `power, noise: ...` as one entry. griffe takes all after a space for a type."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = obj.docstring.value
            obj.docstring.value = _NAMES.sub(lambda m: m[0].replace(", ", ",\N{EN SPACE}"), text)
