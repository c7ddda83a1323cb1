"""Where the units lie, and the weights from a file's cells to them."""
