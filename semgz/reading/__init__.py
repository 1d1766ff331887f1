"""What a user opens (an archive, a recording, a source, a summary), and rebuilding or salvaging a source."""
