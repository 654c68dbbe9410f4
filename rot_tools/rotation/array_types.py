"""Names for arrays, which say what they hold and how they are laid out. `n` is a number of items.

To mypy they are all one type, so a name is a note to the reader. A comment or a docstring gives
the exact shape where that matters.

Quaternions and vectors have two layouts:

- `rotation/` has the components last, (..., 4), as SciPy does, since that is what callers expect.
- `curves/` has them first, (4, n), like the channel values that they come from, since each channel
  is a curve of its own and is evaluated and fitted as one row.

So the layout changes wherever `curves/` calls `rotation/`, by a `.T` on the way in and on the way
out: see `rotations_from_values` in `curves/modes.py`. Code that mostly composes rotations or
passes them on keeps the components last: the shapes of intervals in `curves/refit/`, the
correction in `curves/loops/closing.py`, recorded playback, glTF keys and `Preview`.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

AnyArray: TypeAlias = NDArray[Any]  # for helpers that work on several of the kinds below

# One entry for each item, (n,). Masks and integers may also have rows, such as one a channel.
Mask: TypeAlias = AnyArray  # booleans
Integers: TypeAlias = AnyArray  # indices, counts or codes
Times: TypeAlias = AnyArray  # in frames, which need not be whole
Floats: TypeAlias = AnyArray  # any other quantity, such as angles or shares
StructArray: TypeAlias = AnyArray  # records with named fields

# Components last.
Quaternions: TypeAlias = AnyArray  # (..., 4) in w, x, y, z order
Vectors: TypeAlias = AnyArray  # (..., 3): points, rotation vectors or Euler angles
Matrices: TypeAlias = AnyArray  # (..., rows, columns): transforms

# Components first, so that each item is a column.
QuaternionColumns: TypeAlias = AnyArray  # (4, n)
VectorColumns: TypeAlias = AnyArray  # (3, n)
ChannelValues: TypeAlias = AnyArray  # (channels, n): a mode's values, or their changes or slopes

# Parts of curves.
Points: TypeAlias = AnyArray  # (..., 2): a frame and a value, as of a key or a handle
FrameRanges: TypeAlias = AnyArray  # (n, 2): a first and a last frame
Dynamics: TypeAlias = AnyArray  # (3, ...): the back, amplitude and period of eased keys
Cubics: TypeAlias = AnyArray  # (3 or 4, ...): a polynomial's factors, from the lowest power up

# For a function that works element by element: floats in any shapes that broadcast together.
Elementwise: TypeAlias = AnyArray

# Floats in a shape that has no name. A comment or the docstring gives it.
FloatGrid: TypeAlias = AnyArray
