"""The ``twostage-reg`` command."""

from .running import main

__all__ = ["main"]
