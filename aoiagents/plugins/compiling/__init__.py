"""Compiling the methods of an ordinary Python object with Numba.

The object's attributes are copied into a block of memory (`layout`, `binding`), and its methods are compiled
for a type that reads and writes that block (`object_type`, `program`). The round loop calls them by their
address, so it is never compiled again for a new class. Importing this package does not import Numba;
importing `program` does.
"""

from aoiagents.plugins.compiling.marks import call, call_back, declares, object_at, vectorised

__all__ = ["call", "call_back", "declares", "object_at", "vectorised"]
