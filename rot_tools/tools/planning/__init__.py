"""The plan itself, and the road that it takes: reading, reporting and writing."""
