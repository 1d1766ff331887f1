"""The files that recorders and their programs write themselves. `docs/binary-formats.md` lists the variants."""
