"""A griffe extension, so that the site shows our docstrings as they are meant."""

import re
from typing import Any

import griffe

_NAMES = re.compile(r"^ {4}\w+(?:, \w+)+(?=:)", re.MULTILINE)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class DocstringFormat(griffe.Extension):
    """Fences each example, and keeps `power, noise: ...` as one entry with two names."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            # griffe takes whatever follows a plain space for the argument's type.
            text = _NAMES.sub(lambda m: m[0].replace(", ", ",\N{EN SPACE}"), obj.docstring.value)
            # It also takes whatever precedes a colon for the result's type.
            text = re.sub(r"^((?:Returns|Yields):\n +)", r"\1: ", text, flags=re.MULTILINE)
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", text)
