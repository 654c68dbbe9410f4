"""In the command's own process: find the files, hand them to workers, put the results in place."""
