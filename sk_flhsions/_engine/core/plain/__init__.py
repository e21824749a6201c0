"""What stands in for compiled code under ``NUMBA_DISABLE_JIT=1``.

Kernels then run from the same source, slowly, with every index checked, and a debugger
can step through them. It shows a record's field as ``event["time"]``.
"""
