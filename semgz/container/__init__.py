"""An archive's HDF5 objects, checksums and versions. It knows nothing of what a bitstream means."""
