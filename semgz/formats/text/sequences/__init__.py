"""Text whose samples lie in no table of columns: JSON, serial logs, and rows that are channels.

A `Finder` says where the values lie and which series each belongs to. `source` does the rest, alike for all.
"""
