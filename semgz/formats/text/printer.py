"""Moved to `cells`."""

from semgz.formats.text.cells.printer import Printer

__all__ = ["Printer"]
