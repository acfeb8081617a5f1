"""How the filter's coordinates describe the robot, and a Gaussian over them."""

from typing import NamedTuple

from cmrse_ros.common.poses import Array


class StateTables(NamedTuple):
    """The coordinates of shape, part by part, and after them the rates.

    A node depends on its predecessor's pose and on a few coordinates, its `columns`. They give it a
    twist: the one from its predecessor, or for a part's first node a move along the world's axes.
    """

    spans: Array  # of each part: where its nodes, its coordinates and its rates start and stop
    free_root: Array  # whether a part's coordinates start with the six that move its first node
    basis: Array  # (rates, coordinates): the shape that each rate changes
    lengths: Array  # of the segment before each node; zero where a part starts
    counts: Array  # of each node's columns
    columns: Array
    moves: Array  # (nodes, columns, 12): what each adds to the node's twist and to its strain


class Belief(NamedTuple):
    """A Gaussian over the coordinates. Those of a part's first node count from its `roots` pose."""

    roots: Array
    mean: Array
    covariance: Array
