"""Statics, tendons and the other drives, as factors and settings of the graph."""
