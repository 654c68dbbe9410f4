"""A draft is a result under a temporary name, which takes its place whole or not at all."""

import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path


class Draft:
    def __init__(self, destination: Path) -> None:
        self.destination = destination
        self.path = destination.with_name(f".rot-tools-{secrets.token_hex(6)}.tmp")
        # Blender saves to this name and then renames. The backup is staged there too.
        self._sibling = self.path.with_name(f"{self.path.name}@")

    def try_folder(self) -> None:
        """Raises OSError where saving would fail, before any work is spent."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch()
        self.path.unlink()

    def publish(self) -> None:
        """Move the draft to its destination. A file there becomes the backup, as in Blender."""
        with self.path.open("rb+") as saved:
            os.fsync(saved.fileno())
        if self.destination.is_file():
            shutil.copymode(self.destination, self.path)
            shutil.copy2(self.destination, self._sibling)
            os.replace(self._sibling, _backup(self.destination))
        os.replace(self.path, self.destination)

    def discard(self) -> None:
        for path in (self.path, self._sibling):
            with suppress(OSError):
                path.chmod(stat.S_IWRITE)  # Windows does not delete a read-only file
            with suppress(OSError):
                path.unlink()


def restore_backup(destination: Path) -> None:
    os.replace(_backup(destination), destination)


def _backup(destination: Path) -> Path:
    return destination.with_name(f"{destination.name}1")
