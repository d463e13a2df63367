"""Mesa, imported without its effects on the rest of a user's program."""

import multiprocessing
import warnings

# In a notebook without widgets it warns about a progress bar that we never show.
warnings.filterwarnings("ignore", "IProgress not found")
# Mesa 3.3 forces the start method "spawn" on every process pool.
_START_METHOD = multiprocessing.get_start_method(allow_none=True)

import mesa  # noqa: E402

multiprocessing.set_start_method(_START_METHOD, force=True)

__all__ = ["mesa"]
