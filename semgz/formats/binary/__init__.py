"""Binary source formats.

A parser only describes where samples lie (`engine.sample_map`) and what the channels are. The engine reads the samples,
keeps every other byte as the skeleton, and rebuilds the files. `spec/skeleton-binary.md` defines what is stored.
"""
