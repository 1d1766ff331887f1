"""One archive of a whole tree: packing it, and restoring it. `spec/folder-archive.md` defines what it holds.

Scanning, the rules on what may lose precision and the writing of a tree are `migration`'s. Reading one member is
`container/members.py`'s.
"""
