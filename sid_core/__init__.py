"""The statistics: arrays in, frozen results out."""

from sid_core.errors import InputError

__all__ = ["InputError"]
