"""The jobs of window.py, which run inside Blender."""
