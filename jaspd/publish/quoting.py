"""Keeping any text as text in YAML and in Markdown."""

import sys
from typing import Any

import yaml

from jaspd.scoring.reports.tables import markdown_line


def to_yaml(document: dict[str, Any]) -> str:
    """YAML whose every text value is in double quotes, on one line.

    So no `---` in it can end a card's header, and no version of YAML takes it for a number.
    """
    root = yaml.representer.SafeRepresenter(sort_keys=False).represent_data(document)
    _quote(root)
    return yaml.serialize(root, allow_unicode=True, width=sys.maxsize)


def _quote(node: yaml.Node) -> None:
    if isinstance(node, yaml.ScalarNode):
        node.style = '"' if node.tag.endswith(":str") else None
    else:
        for item in node.value:
            _quote(item[1] if isinstance(node, yaml.MappingNode) else item)


def markdown_paragraphs(text: str) -> str:
    """Markdown that shows this text, with its breaks between lines and paragraphs."""
    return "\n".join(map(markdown_line, text.splitlines()))
