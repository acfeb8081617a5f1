"""The smooth shapes along a rod whose amounts are its lasting coordinates.

They are Legendre polynomials in `t`, from 0 at the base to 1 at the tip. The first two moments of the
curvature give the pose of a nearly straight rod's tip, and higher ones leave it alone. A rod that is
held or tracked in between is cut into pieces there, so that the same holds at each cut.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import pairwise

from numpy.polynomial import Legendre, Polynomial

from cmrse_ros.common.poses import Array


class Shape:
    """A polynomial for each piece. `cuts` are the nodes at the pieces' ends, and `places` their `t`."""

    def __init__(self, cuts: Sequence[int], places: Array, pieces: list[Polynomial]) -> None:
        self._inner, self._pieces, self._integrals, total = cuts[1:-1], pieces, [], 0.0
        for piece, (start, stop) in zip(pieces, pairwise(places), strict=True):
            self._integrals.append(piece.integ(k=total, lbnd=start))
            total = self._integrals[-1](stop)
        self.mean = total

    def at(self, node: int) -> Polynomial:
        """Return the shape on the segment after a node."""
        return self._pieces[bisect(self._inner, node)]

    def integral(self, node: int) -> Polynomial:
        """Return its integral from the base, on the segment after a node."""
        return self._integrals[bisect(self._inner, node)]


class Point:
    """What a gauge sees: the strain at one node, which may be less the mean strain."""

    def __init__(self, node: int, less_mean: bool) -> None:
        self._node, self._less_mean = node, float(less_mean)
        self.mean = 1 - self._less_mean

    def integral(self, node: int) -> Polynomial:
        """Return its integral from the base, on the segment after a node."""
        return Polynomial([float(node >= self._node), -self._less_mean])


def shapes(arclengths: Array, cuts: Sequence[int], count: int) -> Iterator[Shape]:
    """Yield up to `count` shapes for each piece. The first is constant, and the others have no mean.

    Their mean square is one. A piece gets no more of them than it has nodes.
    """
    places, zero = arclengths[list(cuts)] / arclengths[cuts[-1]], Polynomial([0.0])
    for j, (start, stop) in enumerate(pairwise(places)):
        for order in range(min(count, cuts[j + 1] - cuts[j] + 1)):
            pieces = [zero] * (len(cuts) - 1)
            if order:
                legendre = Legendre.basis(order, (start, stop)).convert(kind=Polynomial)
                pieces[j] = ((2 * order + 1) / (stop - start)) ** 0.5 * legendre
            elif j:  # a step from all the pieces before
                height = (start / (stop * (stop - start))) ** 0.5
                pieces[: j + 1] = [zero - height * (stop - start) / start] * j + [zero + height]
            else:
                pieces = [zero + 1.0] * len(pieces)
            yield Shape(cuts, places, pieces)
