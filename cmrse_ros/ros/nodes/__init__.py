"""The nodes. Each `NAME_node.py` is installed as a program."""
