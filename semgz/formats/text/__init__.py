"""Delimited text: CSV and its kin, and vendors' text exports. `source` is the place to start reading."""

from semgz.formats.text.cells.skeleton import rebuild_table
from semgz.formats.text.source import open_text

__all__ = ["open_text", "rebuild_table"]
