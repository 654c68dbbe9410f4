"""Added keys as a cache: the motion is a function of the animator's keys, and ours follow them.

`record` says what each interval is for, and `edits` compares that with the curves as they are now.
`shapes` and `wanted_motion` work out the motion between the edited poses, and `refit` keys it.
"""
