"""Weighted sums of a graph's rows, collected one weight at a time and packed into a `Past`.

The weight of a row on a rod is a polynomial in its place `t`, from 0 at the base to 1 at the tip. It
applies to the row before whitening. So a sum keeps its meaning while the rod's length and the sigmas
change, and `write_weights` only has to follow them.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.past import Past
from cmrse_ros.core.factors.rod_prior import row_sigma
from cmrse_ros.core.graph.tables import Segments
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.low_rank import make_low_rank
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, store
from cmrse_ros.core.optimiser.solver import Solver

_COEFFICIENTS = 8


class Source(IntEnum):
    """Where a row comes from. Those from `SEGMENT` on are residuals, with the prior N(0, 1)."""

    FREE_POSE = 0
    STRAIN = 1
    SEGMENT = 2
    ANCHOR = 3
    JOINT = 4
    STATION = 5
    BALANCE = 6


_Term = tuple[Source, int, int]  # with the factor, and the panel of coordinates


class Place(NamedTuple):
    """Halfway between two nodes of a rod, whose last node is `tip`."""

    before: int
    after: int
    tip: int


class Profiles(NamedTuple):
    """The weights that follow the rods' lengths and sigmas."""

    links: Array  # the term, its row and column; the source and the factor; a `Place`; a power
    polynomials: Array
    arclengths: Array
    segments: Segments
    anchor_whitening: Array
    balance_weights: Array
    unsheared: Array  # the term and the segment, on Kirchhoff rods without statics
    neighbours: Array  # pairs of terms on one factor


class RowSums:
    """Collects the weights of the coordinates, which are numbered by the caller."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._terms: set[_Term] = set()
        self._constants: list[tuple[_Term, int, int, float]] = []
        self._links: list[tuple[_Term, tuple[int, ...]]] = []
        self._polynomials: list[Array] = []
        self._free_nodes: list[int] = []

    def add(self, coordinate: int, source: Source, factor: int, row: int, weight: float) -> None:
        """Add a multiple of a whitened row. A free pose's or a strain's `factor` is its node."""
        term = self._term(coordinate, source, factor)
        self._constants.append((term, row, coordinate % WIDTH, weight))

    def add_profile(
        self,
        coordinate: int,
        row: tuple[Source, int, int],
        place: Place,
        polynomial: Polynomial,
        power: int = 0,
    ) -> None:
        """Add a row, before whitening, times `polynomial(t) / length^power`."""
        if polynomial.coef.any():
            source, factor, index = row
            term = self._term(coordinate, source, factor)
            self._links.append((term, (index, coordinate % WIDTH, source, factor, *place, power)))
            self._polynomials.append(np.zeros(_COEFFICIENTS))
            self._polynomials[-1][: len(polynomial.coef)] = polynomial.coef

    def tables(self, count: int) -> tuple[Past, Profiles]:
        """Return the factor on `count` panels of coordinates, which is not yet linked."""
        solver, graph = self._solver, self._solver.graph
        free_rows = blocks.allocate(len(self._free_nodes), WIDTH + 1, WIDTH).reshape(WIDTH + 1, -1)
        balances = graph.balances
        sources = [
            (free_rows[0], free_rows[1:]),
            (solver.state.strains, np.eye(6, WIDTH, 6)),
            (solver.work.priors.rows,) * 2,
            (graph.anchors.rows,) * 2,
            (graph.joints.residuals, graph.joints.jacobians),
            (graph.stations.residuals, graph.stations.jacobians),
            (balances.residuals, balances.jacobians) if balances else (np.empty(0),) * 2,
        ]
        numbers = {key: term for term, key in enumerate(sorted(self._terms))}
        terms, slots, used = [], [], np.zeros((solver.mesh.size, count), bool)
        on_factor: dict[tuple[Source, int], list[int]] = {}
        for (source, factor, panel), term in numbers.items():
            first, rows, own = self._layout(source, factor)
            terms.append((source, first, rows, panel))
            slots += [(term, node, row) for node, row in own]
            used[[node for node, _ in own], panel] = True
            if source >= Source.SEGMENT:
                on_factor.setdefault((source, factor), []).append(term)
        unsheared = [
            (term, k)
            for (source, k, _), term in numbers.items()
            if source is Source.SEGMENT
            and not solver.mesh.free[graph.segments.links[k, 0], 7]
            and not solver.mesh.free[graph.segments.links[k, 0] + 1, 7]
            and np.isfinite(graph.segments.parameters[k, 7])
        ]
        weights = blocks.allocate(len(terms), WIDTH, WIDTH)
        for key, row, column, weight in self._constants:
            weights[numbers[key], row, column] = weight
        past = Past(
            residuals=tuple(own.reshape(-1) for own, _ in sources),
            jacobians=tuple(own.reshape(-1, WIDTH) for _, own in sources),
            terms=np.array(terms, np.int64),
            weights=weights,
            slots=np.array(slots, np.int64),
            free_nodes=np.array(self._free_nodes, np.int64),
            references=np.tile(np.eye(4), (len(self._free_nodes), 1, 1)),
            vectors=blocks.allocate(5, count, WIDTH),
            numbers=np.zeros(4),
            dense=make_low_rank(solver.pattern, used),
        )
        return past, Profiles(
            np.array([(numbers[key], *rest) for key, rest in self._links], np.int64).reshape(-1, 9),
            np.reshape(self._polynomials, (-1, _COEFFICIENTS)),
            solver.arclengths,
            graph.segments,
            graph.anchors.whitening,
            balances.weights if balances else np.empty((0, 6)),
            np.array(unsheared, np.int64).reshape(-1, 2),
            np.array([(a, b) for own in on_factor.values() for a in own for b in own], np.int64),
        )

    def _term(self, coordinate: int, source: Source, factor: int) -> _Term:
        if source is Source.FREE_POSE and factor not in self._free_nodes:
            self._free_nodes.append(factor)
        self._terms.add(term := (source, factor, coordinate // WIDTH))
        return term

    def _layout(self, source: Source, k: int) -> tuple[int, int, list[tuple[int, int]]]:
        """Return a factor's first residual, its rows, and each node with its first row of Jacobian."""
        graph = self._solver.graph
        if source is Source.FREE_POSE:
            first = WIDTH * self._free_nodes.index(k)
            return first, 6, [(k, first)]
        if source is Source.STRAIN:
            return 6 * k, 6, [(k, 0)]
        if source is Source.SEGMENT:
            node, first = graph.segments.links[k, 0], 3 * WIDTH * k
            return WIDTH * first, WIDTH, [(node, first + WIDTH), (node + 1, first + 2 * WIDTH)]
        if source is Source.ANCHOR:
            first = 2 * WIDTH * k
            return WIDTH * first, 6, [(graph.anchors.nodes[k], first + WIDTH)]
        if source is Source.JOINT:
            a, b = graph.joints.links[k, :2]
            return 6 * k, 6, [(a, 12 * k), (b, 12 * k + 6)]
        if source is Source.STATION:
            node, _, rows = graph.stations.links[k, :3]
            first = graph.stations.residuals.shape[1] * k
            return first, rows, [(node, first)]
        assert graph.balances
        start, stop, rows = graph.balances.links[k, :3]
        return 6 * k, rows, [(graph.balances.nodes[slot], 6 * slot) for slot in range(start, stop)]


@entry
def write_weights(profiles: Profiles, terms: Array, weights: Array, prior: Array) -> None:
    """Bring the weights up to date, and write the covariance of the sums under the factors' priors."""
    arclengths, segments = profiles.arclengths, profiles.segments
    for term in profiles.unsheared[:, 0]:
        blocks.clear(weights[term])
    for k in range(len(profiles.links)):
        term, row, column, source, factor, before, after, tip, power = profiles.links[k]
        t, weight = 0.5 * (arclengths[before] + arclengths[after]) / max(arclengths[tip], 1e-9), 0.0
        for degree in range(_COEFFICIENTS - 1, -1, -1):
            weight = weight * t + profiles.polynomials[k, degree]
        if source == Source.SEGMENT:
            weight *= row_sigma(segments.lengths[factor], segments.parameters[factor], row)
        elif source == Source.ANCHOR:
            weight /= profiles.anchor_whitening[factor, row, row]
        elif source == Source.BALANCE:
            weight /= profiles.balance_weights[factor, row]
        for _ in range(power):
            weight /= arclengths[tip]
        weights[term, row, column] = weight
    for k in range(len(profiles.unsheared)):
        term, segment = profiles.unsheared[k]
        _allow_for_no_shear(segments.lengths[segment], segments.parameters[segment], weights[term])
    panels.set_identity(prior, 0.0)
    for k in range(len(profiles.neighbours)):
        a, b = profiles.neighbours[k]
        out = block_of(prior[terms[b, 3]], terms[a, 3])
        blocks.add_gram(out, 1.0, weights[a], weights[b], terms[a, 2])


@kernel
def _allow_for_no_shear(ds: float, parameters: Array, weights: Array) -> None:
    """Take out of some sums what a Kirchhoff segment's rows cannot do.

    Its shear is fixed, so each row for a change in shear repeats two rows of bending. The sums keep
    their values, but their variance would otherwise be too large, and so count that row as evidence.
    """
    for shear, sign in ((7, 1.0), (8, -1.0)):
        turn, bend = 12 - shear, 18 - shear
        a, b = 0.5 * row_sigma(ds, parameters, turn), -0.25 * ds * row_sigma(ds, parameters, bend)
        c = -sign * row_sigma(ds, parameters, shear)
        # The turn is first made independent of the change in curvature, which a fibre measures.
        first = (a / (a * a + c * c)) * load(weights, turn)
        second = (b / (a * a + b * b + c * c)) * load(weights, bend)
        store(weights, turn, load(weights, turn) - a * (first + second))
        store(weights, bend, load(weights, bend) - b * second)
        store(weights, shear, -c * (first + second))
