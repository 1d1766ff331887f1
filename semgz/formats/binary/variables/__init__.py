"""Finds the recording among the named arrays of a MAT, NPY, NPZ or HDF5 file."""
