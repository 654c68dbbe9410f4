"""A record as text: its arrays as little-endian bytes, compressed with zlib, in Base64.

    the record   its track; the count and the INTERVALs; the count and the tracks of its origins
    a track      the index of its mode in MODES; then each of that mode's channels
    a channel    its value where it has no keys; the count of keys; the frame and value of each;
                 five rows of flags, as in `Keys`; a byte for each that says whether it has handles;
                 the left and then the right handles of those; and back, amplitude and period, a row
                 each, for the keys that have an easing

Counts and the mode are 32-bit integers, and all other numbers 32-bit floats.
"""

import base64
import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from ...rotation.array_types import AnyArray, StructArray
from ..choices import MODES
from ..keys import (
    AUTO_CLAMPED,
    BEZIER,
    HANDLE_TYPES,
    KEY,
    LEFT,
    SELECTED,
    SINE,
    Keys,
)
from ..limits import LAST_FRAME
from ..modes import channel_count
from ..track import Channel, Track
from .record import AS_LEFT, INTERVAL, MIXED_INTERPOLATION, PATH_CODES, PLAIN, Intent, Record

_COUNT, _NUMBER = np.dtype("<i4"), np.dtype("<f4")
_MOST_BYTES = 2**28  # once unpacked: far more than a track with the most keys that we add takes


def encoded(record: Record) -> str:
    intent = record.intent
    parts = [*_track_parts(record.track), _count(len(intent.intervals)), intent.intervals.tobytes()]
    parts.append(_count(len(intent.origins)))
    for origin in intent.origins:
        parts += _track_parts(origin)
    return base64.b64encode(zlib.compress(b"".join(parts), 1)).decode("ascii")


def _count(number: int) -> bytes:
    return number.to_bytes(4, "little")


def _track_parts(track: Track) -> list[bytes]:
    parts = [_count(MODES.index(track.mode))]
    for channel in track.channels:
        keys = channel.keys
        points = keys.points.astype(_NUMBER, copy=False)
        has_handles = ~np.isnan(points[LEFT, :, 0] + points[LEFT + 1, :, 0])
        parts += [np.array(channel.rest, _NUMBER).tobytes(), _count(len(keys))]
        parts += [points[KEY].tobytes(), keys.flags[:SELECTED].tobytes(), has_handles.tobytes()]
        parts.append(points[LEFT:, has_handles].tobytes())
        if keys.eased:
            parts.append(keys.dynamics[:, keys.interpolation > BEZIER].astype(_NUMBER).tobytes())
    return parts


@lru_cache(maxsize=4)  # the scan after one edit reads the record that the next edit starts from
def decoded(text: str, placement: str, tolerance: float) -> Record:
    """Raises ValueError unless the text is a whole and sound record. Do not change it in place."""
    unpacker = zlib.decompressobj()
    try:
        reader = _Reader(unpacker.decompress(base64.b64decode(text, validate=True), _MOST_BYTES))
    except zlib.error as error:
        raise ValueError(error) from None
    _require(unpacker.eof)
    track = reader.track()
    intervals = reader.array(INTERVAL, reader.count()).copy()
    origins = tuple(reader.track() for _ in range(reader.count()))
    _require(track.key_range() is not None and all(origin.key_range() for origin in origins))
    _check_intervals(intervals, len(origins))
    return Record(track, Intent(intervals, origins, placement, tolerance))


def _check_intervals(intervals: StructArray, origin_count: int) -> None:
    numbers = [intervals[name] for name in ("start", "end", "span", "gained", "dynamics")]
    _require(all((np.abs(each) <= LAST_FRAME).all() for each in numbers))
    _require(np.isin(intervals["path"], PATH_CODES[PLAIN + 1 :]).all())
    _require(((intervals["origin"] >= AS_LEFT) & (intervals["origin"] < origin_count)).all())
    _require(
        (intervals["start"] < intervals["end"]).all() and (np.diff(intervals["span"]) > 0).all()
    )
    kinds = intervals["interpolation"]
    _require(((kinds <= SINE) | (kinds >= MIXED_INTERPOLATION)).all())


def _require(sound: object) -> None:
    if not sound:
        raise ValueError("the record is damaged")


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._position = content, 0

    def array(self, kind: DTypeLike, count: int) -> AnyArray:
        array = np.frombuffer(self._content, kind, count, self._position)
        self._position += array.nbytes
        return array

    def count(self) -> int:
        count = int(self.array(_COUNT, 1)[0])
        _require(0 <= count <= max(len(self._content), len(MODES)))
        return count

    def track(self) -> Track:
        _require((number := self.count()) < len(MODES))
        return Track(
            MODES[number], tuple(self._channel() for _ in range(channel_count(MODES[number])))
        )

    def _channel(self) -> Channel:
        rest = float(self.array(_NUMBER, 1)[0])
        count = self.count()
        frames, values = self.array(_NUMBER, 2 * count).reshape(-1, 2).T
        keys = Keys.plain(frames, values)
        keys.flags[:SELECTED] = self.array(np.uint8, SELECTED * count).reshape(SELECTED, count)
        has_handles = self.array(np.uint8, count) > 0
        handles = self.array(_NUMBER, 4 * int(has_handles.sum()))
        keys.points[LEFT:, has_handles] = handles.reshape(2, -1, 2)
        if keys.eased:
            eased = keys.interpolation > BEZIER
            keys.dynamics[:, eased] = self.array(_NUMBER, 3 * int(eased.sum())).reshape(3, -1)
        numbers = np.concatenate([[rest], frames, values, handles, keys.dynamics.ravel()])
        _require(np.isfinite(numbers).all() and (np.diff(frames) > 0).all())
        _require(keys.interpolation.max(initial=0) <= SINE)
        _require(keys.flags[HANDLE_TYPES].max(initial=0) <= AUTO_CLAMPED)
        return Channel(keys, rest)
