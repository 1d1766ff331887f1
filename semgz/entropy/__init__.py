"""Entropy coders that the grid and the codecs share."""
