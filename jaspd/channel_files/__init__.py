"""Reading channels from MATLAB, NumPy, PyTorch, HDF5 and CSV files.

A format's reader gives a tree (`tree`). `variables` finds the array in it, `axes` says how to read
that array, `layout` reads it so, and `channel_file` joins these.
"""

from jaspd.channel_files.channel_file import ChannelFile, open_channels, read_channels

__all__ = ["ChannelFile", "open_channels", "read_channels"]
