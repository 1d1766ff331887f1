"""`/parity`: a Reed-Solomon erasure code over all of the file before it. `spec/recovery.md` defines it.

The protected bytes are cut in blocks, which are dealt out to groups like cards, so that a run of damage falls evenly on
them all. Each group has a few records, and any `n` sound records bring back any `n` of its lost blocks. A record also
holds a share of the CRCs that tell which blocks are lost, and the whole layout, so no part of the parity is needed more
than another. A SHA-256 of the protected bytes decides whether a repair is right.

| Module | Job |
|---|---|
| `records` | The layout: choosing it, and finding it in a damaged file. It loads no numba |
| `reed_solomon` | The arithmetic |
| `writing` | Making the records |
| `mending` | Finding damage, and undoing it |
"""
