"""What the last scan found: the results, how they are listed, and the one that is chosen."""
