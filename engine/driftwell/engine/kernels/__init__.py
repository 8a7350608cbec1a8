"""Compiled loops that release the GIL. Each is tested against the library that it replaces.

Importing a kernel imports numba, which is slow, so methods do it only when they first fit.
"""
