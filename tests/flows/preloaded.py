"""Imported once by the process that runs are forked from, so that no run pays for start-up."""

import cf_xarray.units  # noqa: F401

import flows.study  # noqa: F401
from flows.warm_up import compile_detectors

compile_detectors()
