"""The playback check: Blender plays a conversion before it is kept.

It plays the targets and all that depends on them in a temporary scene, at 12 times or more, with
their rigs in Pose Position. A Child Of or Pivot constraint, or a driver in world space, may follow
the mode in some poses only. It then plays 96 times and up to 96 key poses, and each stashed,
covered or unassigned action of the target's object alone, except in tweak mode. Other objects play
as they do now, so a parent in Rest Position or Edit mode holds still.
"""
