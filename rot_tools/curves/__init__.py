"""Rotation curves as arrays: evaluation, fitting and analysis. Needs numpy, not Blender.

Values are held channel first, (channels, n), and rotations as unit quaternions, (4, n). Many
curves are laid end to end in one array, so that short ones cost little. Angles are in radians.
docs/architecture.md lists the folders in the order in which they may import each other.
"""
