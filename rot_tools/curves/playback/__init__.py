"""What Blender plays: segments, easing, whole tracks and NLA blends."""
