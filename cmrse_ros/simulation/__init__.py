"""True shapes from rod mechanics, and what sensors read of them."""
