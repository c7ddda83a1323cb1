"""From the plan to an xarray.Dataset."""
