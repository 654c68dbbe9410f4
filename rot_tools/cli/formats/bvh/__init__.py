"""BVH files: read as text, keyed on a bare rig for the tools, and written back."""
