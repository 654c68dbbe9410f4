"""The version of Rot Tools, however it is installed."""

import tomllib
from pathlib import Path


def version() -> str:
    package = Path(__file__).parents[1]
    for folder in (package, package.parent):  # an extension, and a checkout
        manifest = folder / "blender_manifest.toml"
        fields = tomllib.loads(manifest.read_text(encoding="utf-8")) if manifest.is_file() else {}
        if fields.get("id") == "rot_tools":
            return fields["version"]
    from importlib import metadata  # slow to import, and needed only after pip has installed us

    try:
        return metadata.version("rot-tools")
    except metadata.PackageNotFoundError:
        return "of unknown version"
