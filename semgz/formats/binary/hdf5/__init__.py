"""HDF5 sources, MAT 7.3 among them.

The skeleton is the file's own bytes, so every attribute, reference and user block stays as it is. Contiguous datasets
are regions of the file. Chunked ones are expanded into a second carrier, their chunks are blank in the first, and the
rebuilder writes the chunks again through the HDF5 library.
"""
