"""The verbs on one archive: pack, unpack and verify, the round trip that they share, and codec trials."""
