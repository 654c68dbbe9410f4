"""Which data-blocks use which, directly or through others."""

from collections.abc import Callable, Iterable
from functools import cached_property

import bpy
from bpy.types import ID


class Users:
    """Good until the file changes. The file is not searched until the first question."""

    @cached_property
    def _direct(self) -> dict[ID, set[ID]]:
        return bpy.data.user_map()

    def reached_from(
        self, blocks: Iterable[ID], follow: Callable[[ID, ID], bool] = lambda block, user: True
    ) -> list[ID]:
        """These blocks, their users, the users of those and so on, by links that `follow` takes."""
        found = list(seen := dict.fromkeys(blocks))
        for block in found:
            for user in self._direct.get(block, ()):
                if user not in seen and follow(block, user):
                    seen[user] = None
                    found.append(user)
        return found
