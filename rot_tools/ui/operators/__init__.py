"""The operators: one for each tool, those on findings, and how long work is run."""
