"""Exact edits of keys, which leave the rest of a curve playing as it did."""
