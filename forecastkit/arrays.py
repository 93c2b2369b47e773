"""Names for the array types in use."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# Always float64 at run time. NumPy's stubs lose the dtype in most arithmetic.
Floats: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
