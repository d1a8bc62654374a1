"""The paper's two simulation studies, and two more on coverage."""

from .command import run

__all__ = ["run"]
