"""Run as a script, by Python or by Blender, to start a worker."""

if __name__ == "__main__":
    from importlib import import_module
    from pathlib import Path

    # The batch has put the folder that holds this package on PYTHONPATH.
    import_module(".cli.worker.serve", Path(__file__).parents[2].name).serve()
