"""What a recording is, wherever it comes from: channels, units, timelines, excerpts, measures and issues."""
