"""The `semgz` command."""
