"""From a scheme to an estimate: plans, blocks on workers, tallies and stopping rules."""

from .driver import simulate
from .paths import Path, sample_path

__all__ = ["Path", "sample_path", "simulate"]
