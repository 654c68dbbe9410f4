import os
import sys

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("long", max_examples=2000, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# Hypothesis also draws numbers that it finds in the source of whatever has been imported. The
# examples would then change with every edit, and with the order of the tests.
providers._get_local_constants = providers.Constants


@pytest.fixture(autouse=True)
def empty_file():
    """Start from an empty file if any test has loaded Blender. Those of `curves/` need not."""
    if bpy := sys.modules.get("bpy"):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
