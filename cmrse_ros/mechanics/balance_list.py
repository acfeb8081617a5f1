"""Collects balances term by term, and packs them into the tables that the kernels walk."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.model.parts import Rod


class BalanceList:
    """`begin` starts a balance, and the other methods add terms to it. Each returns an index."""

    def __init__(self) -> None:
        self._links: list[list[int]] = []
        self._targets: list[Array] = []
        self._weights: list[Array] = []
        self._frames: list[Array] = []
        self._nodes: list[int] = []
        self._coefficients: list[Array] = []
        self._section_slots: list[list[int]] = []
        self._sections: list[list[float]] = []
        self._lever_slots: list[list[int]] = []
        self._levers: list[list[float]] = []

    def begin(
        self, sigmas: ArrayLike, targets: ArrayLike = 0.0, frame: tuple[int, Array] | None = None
    ) -> int:
        """Start a balance with one row for each sigma, which is infinite for a row not in use."""
        rows, slots = np.size(sigmas), len(self._nodes)
        sections, levers = [len(self._sections)] * 2, [len(self._levers)] * 2
        self._links.append([slots, slots, rows, *sections, *levers, frame is not None])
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

    def add_section(self, sign: float, node: int, span: int, rod: Rod) -> None:
        """Add the moment that a rod carries across a node."""
        assert rod.stiffness
        self._section_slots.append([self._slot(node), self._slot(span)])
        self._sections.append([sign, *rod.stiffness, *rod.rest_curvature])
        self._links[-1][4] += 1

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
            section_slots=np.array(self._section_slots, np.int64).reshape(-1, 2),
            sections=np.array(self._sections, float).reshape(-1, 7),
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
