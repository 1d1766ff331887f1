"""What semgz refuses to go past, whatever a file declares. `spec/container.md` lists the same figures."""

MAX_CHANNELS = 16_384
MAX_SAMPLES = 1 << 40
"""In one channel."""
MAX_NAME_BYTES = 1_024
"""A channel's name or unit, in UTF-8."""
MAX_LINE_BYTES = 16 << 20
MAX_HEADER_BYTES = 64 << 20
MAX_NESTING = 32
MAX_SOURCE_FILES = 4_096
MAX_CHUNK_VALUES = 1 << 23
"""Channels x samples in one chunk."""
MAX_PART_BYTES = 256 << 20
"""One skeleton part, one table or the manifest, uncompressed."""
CODE_LIMIT = 1 << 26
"""The largest magnitude of a code: what a grid may give, and a codec must take."""
