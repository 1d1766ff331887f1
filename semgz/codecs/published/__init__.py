"""The coders of the sEMG literature, for comparison. `docs/published-coders.md` measures them."""
