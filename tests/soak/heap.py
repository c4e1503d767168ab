"""How much memory this process has allocated and not freed.

The resident size is a poor sign of a leak. It includes what glibc keeps for reuse, in an arena for each
thread, and that amount swings by megabytes. With `PYTHONMALLOC=malloc`, glibc's count covers Python's objects
as well as the buffers of C libraries.
"""

import ctypes

import psutil

_FIELDS = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"


class _Mallinfo2(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in _FIELDS.split())


def bytes_in_use():
    """Without glibc 2.33 or later, the resident size has to do."""
    mallinfo2 = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if mallinfo2 is None:
        return psutil.Process().memory_info().rss
    mallinfo2.restype = _Mallinfo2
    heap = mallinfo2()
    return heap.uordblks + heap.hblkhd  # in the arenas, and in blocks that are mapped one by one
