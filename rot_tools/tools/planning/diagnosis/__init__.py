"""Findings on a plan's curves and NLA stacks, and which of them a tool is to mend."""
