"""Figures of recordings, drawn with matplotlib but without pyplot or a display."""
