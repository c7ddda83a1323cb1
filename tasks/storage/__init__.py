"""What lies on disk: checksums, the cache, the Zarr stores and the results folder."""
