"""Channels to chunks and back: tracks, grids, codecs and rate control, joined."""
