"""Moved to `cells`."""

from semgz.formats.text.cells.styles import LITERAL, Rule, Style, StyleTable

__all__ = ["LITERAL", "Rule", "Style", "StyleTable"]
