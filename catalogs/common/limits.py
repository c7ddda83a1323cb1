"""The largest inputs taken. Each is checked before anything of that size is allocated."""

MAX_CELLS = 1_000_000
MAX_STEPS = 200_000
MAX_PANEL_VALUES = 2_000_000_000  # cells x steps x variables
MAX_LAG = 1_000
MAX_LAGS = 64  # searched at once
MAX_COORDINATES = 50_000_000  # values in one coordinate array of a file
MAX_OVERLAPS = 100_000_000  # file cells under a lattice that is in another projection
MAX_UNPACKED_BYTES = 100 * 2**30  # of one archive
MAX_STUDY_BYTES = 2**20
