"""From vector files and tables to the study's points and polygons, and the pairs among them."""
