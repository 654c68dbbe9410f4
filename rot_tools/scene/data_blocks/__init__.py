"""All data-blocks of the file, and which use which."""
