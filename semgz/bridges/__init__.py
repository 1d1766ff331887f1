"""Recordings as the objects of pandas, MNE and xarray."""
