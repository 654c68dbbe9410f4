"""What the tools do to tracks, one file for each operation."""
