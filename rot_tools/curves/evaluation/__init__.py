"""Our own evaluation of what Blender plays: segments, easing, whole tracks and NLA blends."""
