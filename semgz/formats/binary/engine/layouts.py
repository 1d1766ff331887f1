"""The registry's name for `block_maps.rebuild_blocks`."""

from semgz.formats.binary.engine.block_maps import rebuild_blocks

__all__ = ["rebuild_blocks"]
