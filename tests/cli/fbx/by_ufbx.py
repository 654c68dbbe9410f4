"""Prints as JSON what the ufbx library plays: python by_ufbx.py FILE SECONDS...

It runs as a process of its own, since ufbx can crash while it frees its objects.
"""

import json
import os
import sys

import ufbx

scene, times = ufbx.load_file(sys.argv[1]), [*map(float, sys.argv[2:])]
nodes, stacks = [node for node in scene.nodes if not node.is_root], list(scene.anim_stacks)
animations, takes = [stack.anim for stack in stacks], {}
for stack, animation in zip(stacks, animations):
    takes[stack.name] = played = {}
    for node in nodes:
        poses = [ufbx.evaluate_transform(animation, node, time) for time in times]
        played[node.name] = [
            (p.rotation.w, p.rotation.x, p.rotation.y, p.rotation.z, *p.translation) for p in poses
        ]
orders = {node.name: node.rotation_order.name for node in nodes}
print(json.dumps({"takes": takes, "orders": orders}), flush=True)
os._exit(0)
