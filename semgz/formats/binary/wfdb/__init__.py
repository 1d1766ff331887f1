"""WFDB records: a text header, and the signal files or segments that it names."""
