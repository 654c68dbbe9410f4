"""Blender's own playback, in a temporary scene that leaves the user's as it is."""
