"""Files for a GIS: tables, geometries, styles and rasters."""
