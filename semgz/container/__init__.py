"""The HDF5 layout, its checksums and its versions. It knows nothing of what a bitstream means."""
