"""Every judgement of a reading or an estimate, for the Python API, the node and offline runs."""
