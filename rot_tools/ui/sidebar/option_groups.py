"""The tools' options under their headings, as the sidebar and the preferences show them."""

from collections.abc import Collection

from bpy.types import UILayout

GENERAL = {
    "Work": ("scope", "use_selected_keys", "follow_edits", "mode"),
    "Overlays": ("show_arcs", "show_rings", "show_bands"),
}
TOOL_OPTIONS = {
    "All Tools": ("bones", "frames", "verify"),
    "Scan and Fix": ("threshold", "fix_actions", "fix_key_placement", "keep_mode"),
    "Convert and Re-bake": ("key_placement", "tolerance", "from_mode", "force"),
    "Repairs": ("actions", "path", "timing", "keep_spins"),
    "Smooth and Reduce": ("width", "reduce_tolerance", "max_drift", "tangents"),
}


def draw_groups(
    layout: UILayout, holder: object, names: Collection[str], *, with_general: bool = False
) -> None:
    """Draw those of the holder's settings that are named."""
    for heading, own in ((GENERAL if with_general else {}) | TOOL_OPTIONS).items():
        layout.label(text=heading)
        column = layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        for name in (each for each in own if each in names):
            column.prop(holder, name)
