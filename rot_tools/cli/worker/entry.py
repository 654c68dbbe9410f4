"""Run as a script, by Python or by Blender, to start a worker.

It loads the package from this folder: under --factory-startup, Blender knows no extensions.
"""

if __name__ == "__main__":
    import importlib
    import importlib.util
    import sys
    from pathlib import Path

    spec = importlib.util.spec_from_file_location(
        "rot_tools", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec and spec.loader
    sys.modules[spec.name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    importlib.import_module(".cli.worker.serve", spec.name).serve()
