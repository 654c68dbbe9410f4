"""The playback check leaves no trace: in handlers, data, simulation caches or undo."""

import bpy
import pytest

import rot_tools

from ...support.playback import go_to, untouched
from ...support.scenes import WAVE, key, new_object
from ...support.whole_scene import pivoting, straight_leg


@pytest.mark.parametrize("put_back", [False, True])
def test_no_handler_is_called_and_nothing_is_left_behind(put_back):
    def blocks():
        names = [p.identifier for p in bpy.data.bl_rna.properties if p.type == "COLLECTION"]
        return [(block.name, block.users) for name in names for block in getattr(bpy.data, name)]

    def handler(scene, *_):
        calls.append(scene.name)

    target, calls, handlers = pivoting() if put_back else straight_leg(), [], bpy.app.handlers
    lists = [handlers.frame_change_pre, handlers.frame_change_post, handlers.depsgraph_update_post]
    go_to(7.5)
    before = blocks()
    for each in lists:
        each.append(handler)
    try:
        rot_tools.convert([target], "ZYX")
    finally:
        for each in lists:
            each.remove(handler)
    assert not calls
    assert blocks() == before
    assert bpy.context.scene.frame_float == 7.5


def test_simulation_caches_stay():
    thing = key(new_object(), WAVE)
    thing.constraints.new("LIMIT_LOCATION")
    bpy.ops.mesh.primitive_grid_add()
    flag = bpy.context.object
    cloth = flag.modifiers.new("Cloth", "CLOTH")
    bpy.ops.mesh.primitive_cube_add(location=(5, 0, 0))
    bpy.ops.rigidbody.object_add()
    box, world = bpy.context.object, bpy.context.scene.rigidbody_world
    # A dependent of both the target and the simulations.
    watcher = new_object(name="Watcher")
    for each in (thing, flag, box):
        watcher.constraints.new("COPY_LOCATION").target = each

    def state():
        bpy.context.view_layer.update()
        caches = [
            (cache.info, cache.is_outdated) for cache in (cloth.point_cache, world.point_cache)
        ]
        mesh = flag.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        return caches, box.matrix_world.translation.z, mesh.vertices[0].co.z

    for frame in range(1, 9):
        go_to(frame)
    before = state()
    assert max(before[1:]) < -0.1
    assert rot_tools.convert([thing], "QUATERNION").changed
    assert state() == before
    go_to(9)
    assert all(now < then for now, then in zip(state()[1:], before[1:]))


@pytest.mark.parametrize("kind", ["CLOTH", "SOFT_BODY"])
def test_so_does_the_cache_of_what_a_target_rides_on(kind):
    bpy.ops.mesh.primitive_grid_add()
    rider = key(new_object(), WAVE)
    rider.parent, rider.parent_type = bpy.context.object, "VERTEX"
    other = straight_leg()
    cache = rider.parent.modifiers.new("Simulation", kind).point_cache
    for frame in range(1, 16):
        go_to(frame)
    before = cache.info
    for targets, mode in (([rider], "ZYX"), ([rider, other], "QUATERNION")):
        assert len(rot_tools.convert(targets, mode).changed) == len(targets)
    go_to(15)
    assert cache.info == before


def test_undo_takes_a_checked_conversion_back():
    key(new_object(), WAVE).constraints.new("LIMIT_ROTATION")
    go_to(1)
    bpy.ops.ed.undo_push(message="Before")
    with untouched():
        assert rot_tools.convert(bpy.data.objects, "ZYX").changed
        bpy.ops.ed.undo_push(message="Convert")
        bpy.ops.ed.undo()
    bpy.ops.ed.redo()
    assert bpy.data.objects["Prop"].rotation_mode == "ZYX"
    assert len(bpy.data.scenes) == 1
