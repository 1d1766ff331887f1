"""The files that recorders and their programs write themselves. `docs/recorder-formats.md` lists the variants."""
