"""Channels to chunks and back: tracks, which channels may lose precision, and rate control."""
