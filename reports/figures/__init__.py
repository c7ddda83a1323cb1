"""The report's figures. Each is a function from the material to a sheet."""
