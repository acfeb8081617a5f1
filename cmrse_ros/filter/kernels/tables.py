"""How the filter's coordinates describe the robot, and a Gaussian over them."""

from typing import NamedTuple

from cmrse_ros.common.poses import Array


class MountingBiases(NamedTuple):
    """For each row of each station: the coordinate of its mounting error, if it has one.

    The solver's weights count that error as noise. The filter takes it out of the noise again.
    """

    columns: Array  # -1 where there is none
    slopes: Array  # of the solver's residual by that coordinate
    gains: Array  # the solver's sigma over that of the noise alone


class StateTables(NamedTuple):
    """The coordinates of shape, part by part, and after them the rates.

    A node depends on its predecessor's pose and on a few coordinates, its `columns`. They give it a
    twist: the one from its predecessor, or for a part's first node a move along the world's axes.
    """

    spans: Array  # of each part: where its nodes, its coordinates and its rates start and stop
    free_root: Array  # whether a part's first six coordinates move a first node that nothing holds
    basis: Array  # (rates, coordinates): the shape that each rate changes
    lengths: Array  # of the segment before each node; zero where a part starts
    counts: Array  # of each node's columns
    columns: Array
    moves: Array  # (nodes, columns, 12): what each adds to the node's twist and to its strain
    ties_rates: bool  # whether joints do; actuators move them in ways that no rate holds
    mounting: MountingBiases
    biases: Array  # where the coordinates of the mounting errors start and stop


class Belief(NamedTuple):
    """A Gaussian over the coordinates. Those of a part's first node count from its `roots` pose."""

    roots: Array
    mean: Array
    covariance: Array
