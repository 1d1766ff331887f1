"""What every layer needs: errors, limits, atomic files, threads and numba's settings. It knows no recordings."""
