"""New paths between a track's poses: the arcs, their speeds at the poses, and their motion."""
