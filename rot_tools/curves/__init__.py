"""Rotation curves as arrays: evaluation, fitting and analysis. Needs numpy, not Blender.

Values are held channel first, (channels, n), and rotations as unit quaternions, (4, n). Many
curves are laid end to end in one array, so that short ones cost little. Angles are in radians.
Imports point down: operations, fitter, editing, playback, and last the files in this folder.
"""
