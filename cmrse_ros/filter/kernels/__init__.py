"""The compiled parts of the filter. The modules one level up build their tables and call them."""
