"""Read data files as people save them."""

from .reading import read

__all__ = ["read"]
