"""WFDB records: a text header, and the signal files that it names."""
