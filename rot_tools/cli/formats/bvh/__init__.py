"""BVH files: read as text, and written back with nothing changed but their angles."""
