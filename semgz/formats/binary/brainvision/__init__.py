"""BrainVision recordings: a text header (`.vhdr`) that names a data file and a marker file (`.vmrk`)."""
