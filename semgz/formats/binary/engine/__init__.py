"""Reads and rebuilds any file whose samples lie in fixed-size records. It knows no format."""
