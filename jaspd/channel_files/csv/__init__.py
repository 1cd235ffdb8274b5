"""Channels in delimited text. docs/reference/channel-files.md states the grammar.

`text` gives rows and numbers. `tables` tells the two forms apart: `entries`, and a `matrix`, whose
`columns` are each accounted for.
"""
