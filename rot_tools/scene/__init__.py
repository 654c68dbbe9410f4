"""Blender's data: actions and who plays them, curves to and from arrays, and dependents."""
