"""Keys that follow a motion within a tolerance: sample, place keys, fit handles, verify.

A *sample* is the rotation at one time, a *step* leads from one sample to the next, and a *span*
from one key to the next. `fit.py` has the loop; `whole_tracks.py` and `frame_ranges.py` call it.
"""
