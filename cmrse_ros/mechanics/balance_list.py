"""Collects balances term by term, and packs them into the tables that the kernels walk."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.pull import TERMS
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.rows import WIDTH

NO_MATERIAL = -1  # that of a section with nothing but its pulls
Pull = tuple[int, list[tuple[int, int]]]  # the polynomials, and the node and place of each effort


class BalanceList:
    """`begin` starts a balance, and the other methods add terms to it. Each returns an index.

    Each of the first `nodes` has a material.
    """

    def __init__(self, nodes: int) -> None:
        self.materials = np.zeros((nodes + 1, 2, 6))
        self._polynomials: list[Array] = [np.empty((0, 2, 3 * TERMS))]
        self._links: list[list[int]] = []
        self._targets: list[Array] = []
        self._weights: list[Array] = []
        self._frames: list[Array] = []
        self._nodes: list[int] = []
        self._coefficients: list[Array] = []
        self._sections: list[list[int]] = []
        self._pulls: list[list[int]] = []
        self._touch_slots: list[list[int]] = []
        self._paths: list[list[int]] = []
        self._lever_slots: list[list[int]] = []
        self._levers: list[list[float]] = []

    def begin(
        self, sigmas: ArrayLike, targets: ArrayLike = 0.0, frame: tuple[int, Array] | None = None
    ) -> int:
        """Start a balance with one row for each sigma, which is infinite for a row not in use."""
        rows, slots = np.size(sigmas), len(self._nodes)
        sections, levers = [len(self._sections)] * 2, [len(self._levers)] * 2
        further = [len(self._touch_slots)] * 2 + [len(self._paths)] * 2
        self._links.append([slots, slots, rows, *sections, *levers, frame is not None, *further])
        self._targets.append(np.zeros(6))
        self._weights.append(np.zeros(6))
        self._targets[-1][:rows], self._weights[-1][:rows] = targets, 1 / np.asarray(sigmas)
        self._frames.append(frame[1] if frame else np.eye(4))
        if frame:
            self._slot(frame[0])
        return len(self._links) - 1

    def add_linear(self, node: int, matrix: Array) -> int:
        """Add a matrix times the six values of a node, and return its slot."""
        slot = self._slot(node)
        self._coefficients[slot][: len(matrix), 6:] += matrix
        return slot

    def add_polynomials(self, polynomials: Array) -> int:
        """Keep some polynomials for pulls or paths, and return the index of the first."""
        self._polynomials.append(polynomials)
        return sum(map(len, self._polynomials[:-1]))

    def add_section(
        self, sign: int, node: int, row: int, half: int, material: int, pulls: Iterable[Pull]
    ) -> None:
        """Add the force or the moment that a rod carries across a node to three rows."""
        slot, first = self._slot(node), len(self._pulls)
        for index, efforts in pulls:
            slots = [value for own, place in efforts for value in (self._slot(own), place)]
            self._pulls.append([index, *slots, -1, -1][:5])
        self._sections.append([sign, slot, row, half, material, first, len(self._pulls)])
        self._links[-1][4] += 1

    def add_touch(self, sign: int, load: int, segment: int, force_row: int | None = None) -> int:
        """Add a touch's moment along the segment after a node, or else its force."""
        ends = [force_row, -1] if force_row is not None else map(self._slot, (segment, segment + 1))
        self._touch_slots.append([*ends, self._slot(load), sign])
        self._links[-1][9] += 1
        return len(self._touch_slots) - 1

    def add_path(self, node: int, row: int, polynomials: int) -> None:
        """Add to one row how far a node's strain draws a tendon in."""
        self._paths.append([self._slot(node), row, polynomials])
        self._links[-1][11] += 1

    def add_lever(self, sign: float, about: int, to: int, point: Array, force: int) -> int:
        """Add the moment, about one node, of a force that acts at a point on another."""
        self._lever_slots.append([self._slot(about), self._slot(to), self._slot(force)])
        self._levers.append([sign, *point, 0.0, 0.0, 0.0])
        self._links[-1][6] += 1
        return len(self._levers) - 1

    def tables(self) -> Balances:
        """Return all balances. `place_pairs` completes them."""
        pairs = [
            (*pair, link[2], 0)
            for link in self._links
            for pair in combinations(range(*link[:2]), 2)
        ]
        return Balances(
            links=np.array(self._links, np.int64),
            targets=np.array(self._targets),
            weights=np.array(self._weights),
            frames=np.array(self._frames),
            nodes=np.array(self._nodes, np.int64),
            coefficients=aligned(np.array(self._coefficients)),
            sections=np.array(self._sections, np.int64).reshape(-1, 7),
            materials=self.materials,
            pulls=np.array(self._pulls, np.int64).reshape(-1, 5),
            polynomials=np.concatenate(self._polynomials),
            touch_slots=np.array(self._touch_slots, np.int64).reshape(-1, 4),
            touches=np.ones((len(self._touch_slots), 4)),
            paths=np.array(self._paths, np.int64).reshape(-1, 3),
            lever_slots=np.array(self._lever_slots, np.int64).reshape(-1, 3),
            levers=np.array(self._levers, float).reshape(-1, 7),
            pairs=np.array(pairs, np.int64).reshape(-1, 4),
            residuals=np.zeros((len(self._links), 6)),
            jacobians=allocate(len(self._nodes), 6, WIDTH),
        )

    def _slot(self, node: int) -> int:
        link = self._links[-1]
        if node not in self._nodes[link[0] :]:
            self._nodes.append(node)
            self._coefficients.append(np.zeros((6, WIDTH)))
            link[1] += 1
        return self._nodes.index(node, link[0])
