"""A temporary scene that evaluates some objects' transforms and some drivers, and nothing else."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Depsgraph, Driver, FCurve, Object, Scene

from .. import compat
from ..edit import replaying_instead
from ..targets import Target, rotatables

LAST_FRAME = 1_048_574  # Blender's limit for a scene
_HANDLERS = (
    "frame_change_pre",
    "frame_change_post",
    "depsgraph_update_pre",
    "depsgraph_update_post",
)
_NAME = "Rot Tools playback"
_VARIABLES_PER_DRIVER = 32  # adding a variable takes longer with each that the driver has


class Stage:
    """The objects are not in the scene: only an empty is, whose drivers read them.

    So Blender evaluates hidden objects too, but no mesh, modifier or simulation that a transform
    does not need. And since this is not the active scene, it writes no result back.
    """

    def __init__(
        self, scene: Scene, probe: Object, owners: Sequence[Object], drivers: Sequence[FCurve]
    ) -> None:
        self._scene, self._probe, self._count = scene, probe, 0
        self._drivers = [self._copy(curve) for curve in drivers]
        targets = [Target.of(each) for owner in owners for each in rotatables(owner)]
        for start in range(0, len(targets), _VARIABLES_PER_DRIVER):
            driver = self._new_driver()
            for target in targets[start : start + _VARIABLES_PER_DRIVER]:
                variable = driver.variables.new()
                variable.type = "TRANSFORMS"
                variable.targets[0].id = target.owner
                variable.targets[0].bone_target = target.bone or ""

    def go_to(self, time: float) -> Depsgraph:
        self._scene.frame_set(math.floor(time), subframe=time % 1)
        graph = self._scene.view_layers[0].depsgraph
        assert graph
        return graph

    def driver_values(self, graph: Depsgraph) -> list[float]:
        evaluated = self._probe.evaluated_get(graph)
        return [evaluated[name] for name in self._drivers]

    def _new_property(self) -> str:
        self._count += 1
        self._probe[name := str(self._count)] = 0.0
        return name

    def _new_driver(self) -> Driver:
        drivers = self._probe.animation_data_create().drivers
        driver = drivers.new(f'["{self._new_property()}"]').driver
        assert driver
        driver.type = "SUM"
        return driver

    def _copy(self, curve: FCurve) -> str:
        """Have a copy of the driver set a new property of the empty, and return its name."""
        copy = self._probe.animation_data_create().drivers.from_existing(src_driver=curve)
        name = self._new_property()
        copy.data_path, copy.array_index = f'["{name}"]', 0
        return name


@contextmanager
def stage_for(owners: Sequence[Object], drivers: Sequence[FCurve] = ()) -> Iterator[Stage]:
    """A new stage each time, so that nothing stale is played. Its frames are never stretched."""
    with _without_handlers(), ExitStack() as leaving:
        leaving.callback(bpy.data.scenes.remove, scene := bpy.data.scenes.new(_NAME))
        leaving.callback(bpy.data.objects.remove, probe := bpy.data.objects.new(_NAME, None))
        assert scene.collection
        scene.collection.objects.link(probe)
        if model := bpy.context.scene:
            _imitate(scene, model)
        with replaying_instead(scene):
            stage = Stage(scene, probe, owners, drivers)
        yield stage


def _imitate(scene: Scene, model: Scene) -> None:
    """Take over what drivers commonly read from the active scene."""
    scene.frame_end, scene.frame_start = model.frame_end, model.frame_start
    scene.render.fps, scene.render.fps_base = model.render.fps, model.render.fps_base
    scene.camera = model.camera
    for name, value in model.items():
        if isinstance(value, int | float):
            scene[name] = value
    if model.animation_data and model.animation_data.action:
        compat.play_same_action(scene.animation_data_create(), model.animation_data)


@contextmanager
def _without_handlers() -> Iterator[None]:
    """Handlers would take the stage for the user's scene, and change the file to suit its frame."""
    lists = [getattr(bpy.app.handlers, name) for name in _HANDLERS]
    saved = [handlers[:] for handlers in lists]
    try:
        for handlers in lists:
            handlers.clear()
        yield
    finally:
        for handlers, old in zip(lists, saved):
            handlers[:] = old
