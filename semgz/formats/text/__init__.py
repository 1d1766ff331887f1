"""Text: CSV and its kin, vendors' exports, JSON and serial logs. `opening` is the place to start reading."""

from semgz.formats.text.cells.sequence_skeleton import rebuild_sequence
from semgz.formats.text.cells.skeleton import rebuild_table
from semgz.formats.text.opening import open_text

__all__ = ["open_text", "rebuild_sequence", "rebuild_table"]
