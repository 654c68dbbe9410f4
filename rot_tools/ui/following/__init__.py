"""Keeps up with the animator: after each edit it refits our keys, and scans what has changed."""
