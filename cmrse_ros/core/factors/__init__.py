"""The factors of the graph, one to a file, each with its equation."""
