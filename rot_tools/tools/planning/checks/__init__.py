"""The checks: what stands in the way of a change, and what else it would change."""
