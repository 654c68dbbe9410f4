"""The playback check: Blender plays a conversion before it is kept."""
