"""Cells of text to values and back, with the skeletons that record how."""
