"""Findings on a plan's curves and NLA stacks, and the warnings that come from them."""
