"""Chooses the *lasting coordinates* of a robot: the few values whose past says something of now.

A rod has the amounts of a few smooth `shapes` in its curvature, its twist and its stretch. Under
statics these describe the model's error, and the drives' pull and the loads are coordinates of their
own. So are the poses of bodies and of loose rods, and the errors of joints and mountings.

All else is new in every batch. That costs some averaging, and the covariances allow for it.
"""

import numpy as np
from numpy.polynomial import Polynomial

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.pull import FORCE, MOMENT
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model import defaults, limits
from cmrse_ros.model.sensors import DistributedSensor, PlacedSensor
from cmrse_ros.motion.process import Kind
from cmrse_ros.motion.rows import Place, RowSums, Source
from cmrse_ros.motion.shapes import Point, Shape, shapes

# The shapes of the stretch, the twist and each curvature. Two of bending place a tip.
_WHOLE = 1, 3, 4  # the higher ones move the tip of a rod that is bent, and a fibre sees them
_PIECE = 1, 1, 2  # of each piece of a rod that is cut, or of each of many rods
_MOST_CUTS = 3  # a rod that is tracked at more places counts as measured all along
_LEAST_PULL = 1e-3  # of the strongest: a combination of efforts that does less does nothing
_JITTER = 1e-3  # rad of a gyroscope's attitude, from a millisecond of error in its stamps
_FEW_RODS = 4  # with more, higher shapes cost more time than they are worth


class Coordinates:
    """Those with a rate come first, and those of mountings last.

    Attributes:
        kinds: the `Kind` of each, padded to whole panels.
        white: for each, the variance of a part that is new in every batch.
        on_rods, with_rates, on_robot: how many describe rods, have a rate, and are not of mountings.
        mountings: those of each sensor that has some or a drift, and the rows that they stand for.
        drifts: the first of each gyroscope's three.
        touches: the place of each, with the node of its force.
        stretches: the stretch of driven rods, with each one's actuator and the node of its tip.
        poses: the first of each part's six, in the order of `past.free_nodes`.
    """

    def __init__(self, solver: RobotSolver) -> None:
        self._solver, self._sums, system = solver, RowSums(solver), solver.system
        self._kinds: list[Kind] = []
        self._white: dict[int, float] = {}
        self._stretches: list[tuple[int, int, int]] = []
        self.touches: list[tuple[int, int]] = []
        self.mountings: dict[str, tuple[slice, Array]] = {}
        for name in system.rods:
            self._add_rod(name)
            self._add_efforts(name)
        self.on_rods = len(self._kinds)
        self.poses = np.array([self._add_pose(part) for part in self._loose_parts()], np.int64)
        self._add_loads()
        self.drifts = {
            n: self._add_drift(n) for n, s in system.sensors.items() if s.type == "gyroscope"
        }
        self.with_rates = len(self._kinds)
        self._add_lasting_errors()
        self.on_robot = len(self._kinds)
        self._add_mountings()
        count = len(self._kinds)
        self.kinds = np.array(self._kinds + [Kind.UNUSED] * (-count % WIDTH), np.int64)
        self.white = (self.kinds == Kind.UNUSED).astype(float)
        self.white[list(self._white)] = list(self._white.values())
        self.stretches = np.array(self._stretches, np.int64).reshape(-1, 3).T
        self.past, self.profiles = self._sums.tables(len(self.kinds) // WIDTH)

    def _new(self, kind: Kind) -> int:
        nodes = self._solver.mesh.size
        most = min(limits.LASTING_COORDINATES, limits.NODES_BY_COORDINATES // nodes)
        if len(self._kinds) == most:
            raise InputError(
                f"motion: a robot of {nodes} nodes may have {most} lasting coordinates, and this one "
                "has more; use fewer parts, trackers or nodes, or remove 'motion'"
            )
        self._kinds.append(kind)
        return len(self._kinds) - 1

    def _add_rod(self, name: str) -> None:
        """Add a rod's shapes, and the strains at gratings or gauges that are too few to give its shape."""
        mesh, system = self._solver.mesh, self._solver.system
        rod, cuts = system.rods[name], self._cuts(name)
        has_fibre = defaults.shape_is_measured(system, name)
        stretch, twist, bending = _WHOLE if len(system.rods) <= _FEW_RODS else _PIECE
        if has_fibre or len(cuts) - 2 > _MOST_CUTS:
            (stretch, twist, bending), cuts = _WHOLE, [cuts[0], cuts[-1]]
        elif len(cuts) > 2:
            stretch, twist, bending = _PIECE
        shear = bending * (rod.model == "cosserat")
        counts = max(stretch, shear), shear, shear, twist * rod.twist, bending, bending
        along = [
            s
            for s in system.sensors.values()
            if isinstance(s, DistributedSensor) and s.part == name
        ]
        gauges = sorted({mesh.attach(place)[0] for sensor in along for place in sensor.places()})
        encoder = system.length_actuator(name)
        for axis, count in enumerate(counts):
            # Statics gives the stretch exactly, and leaves its error to that of the length.
            has_strain = rod.free_strains()[axis] and not (axis == 0 and rod.is_extensible)
            in_statics = rod.is_elastic and axis >= 3
            is_free = has_strain and defaults.strains_without_prior(system, name)[axis]
            for k, shape in enumerate(shapes(mesh.arclengths, cuts, count)):
                kind = Kind.FREE if is_free and not k else Kind.MODE
                index = self._new(Kind.MODEL_ERROR if in_statics else kind)
                if in_statics:
                    self._add_balances(index, name, axis, shape)
                elif has_strain:
                    self._add_strain_rows(index, name, axis, shape)
                if axis < 3 or not has_fibre:
                    self._add_pose_rows(index, name, axis, shape)
                if encoder and axis == 0:
                    actuator = list(system.actuators.values()).index(encoder)
                    self._stretches.append((index, actuator, cuts[-1]))
            for node in gauges if has_strain and not has_fibre else ():
                point = Point(node, is_free and not in_statics)
                if in_statics:
                    self._add_balances(self._new(Kind.MODEL_ERROR), name, axis, point)
                else:
                    self._add_strain_rows(self._new(Kind.MODE), name, axis, point)

    def _cuts(self, name: str) -> list[int]:
        """Return a rod's ends, and between them the nodes where it is joined or tracked."""
        mesh, system = self._solver.mesh, self._solver.system
        places = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
        places += [s.places()[0] for s in system.sensors.values() if isinstance(s, PlacedSensor)]
        span = mesh.rods[name].span
        nodes = {mesh.attach(p)[0] for p in places if p.part == name and name not in mesh.riding}
        return sorted({span.start, span.stop - 1} | nodes)

    def _segments(self, name: str) -> list[tuple[int, Place]]:
        span, _, segments = self._solver.mesh.rods[name]
        nodes = range(span.start, span.stop - 1)
        return [(k, Place(n, n + 1, span.stop - 1)) for k, n in enumerate(nodes, segments.start)]

    def _unit(self, name: str, axis: int) -> float:
        """Return what makes a strain a number of radians or lengths, with the rod at its longest.

        So a coordinate stays as it is while a rod of one curvature is pushed out.
        """
        return self._solver.system.rods[name].length if axis >= 3 else 1.0

    def _add_strain_rows(self, index: int, name: str, axis: int, shape: Shape | Point) -> None:
        """Add the steps in strain. Each lasts as far as the end whose strain is not given."""
        add, unit, segments = self._sums.add_profile, self._unit(name, axis), self._segments(name)
        beyond = 0.0 if "tip_strain" in self._solver.system.rods[name].fixed else shape.mean
        for k, place in segments:
            step = Polynomial(np.multiply(-unit, shape.integral(place.before).coef))
            step.coef[0] += unit * beyond
            add(index, (Source.SEGMENT, k, 6 + axis), place, step)
        if self._kinds[index] is Kind.FREE:
            base = segments[0][1]
            add(index, (Source.STRAIN, base.before, axis), base, Polynomial([unit]))

    def _add_balances(self, index: int, name: str, axis: int, shape: Shape | Point) -> None:
        """Add the errors in the moment. Each bends the rod from the base up to its place."""
        mechanics, mesh = self._solver.mechanics, self._solver.mesh
        assert mechanics
        spans, tip = mesh.unknowns.spans[name], mesh.rods[name].span.stop - 1
        softness = self._unit(name, axis) / mechanics.balances.materials[
            : tip + 1, MOMENT, axis - 3
        ].clip(1e-300)
        for balance, before, after in mechanics.statics.along[name]:
            bend = shape.integral(before) * softness[before]
            for cut in (span.last for span in spans if span.last < before):
                so_far = shape.integral(cut)(mesh.arclengths[cut] / mesh.arclengths[tip])
                bend += so_far * (softness[cut] - softness[cut + 1])
            row = Source.BALANCE, balance, axis - 3
            self._sums.add_profile(index, row, Place(before, after, tip), bend)

    def _add_pose_rows(self, index: int, name: str, axis: int, shape: Shape) -> None:
        """Add the turns or shifts that the nodes' strains leave out, and those of a fixed base."""
        mesh, add = self._solver.mesh, self._sums.add_profile
        rows = [(Source.SEGMENT, k, place) for k, place in self._segments(name)]
        if name in mesh.anchored and not mesh.system.moves_base(name):
            base = rows[0][2]._replace(after=rows[0][2].before)
            rows.append((Source.ANCHOR, mesh.anchored.index(name), base))
        last = None
        for source, factor, place in rows:
            if (piece := shape.at(place.before)) is not last:  # a piece has many segments
                polynomial, last = self._unit(name, axis) * piece, piece
                slope = polynomial.deriv() * (1 if axis == 4 else -1)
            add(index, (source, factor, axis), place, polynomial, 1)
            if axis > 3 and mesh.system.rods[name].model != "cosserat":
                # A shift sideways amounts to two opposite turns, one just after the other.
                add(index, (source, factor, 6 - axis), place, slope, 2)

    def _add_efforts(self, name: str) -> None:
        """Add the combinations of tensions and pressures that bend or stretch a rod, in radians."""
        mechanics, mesh = self._solver.mechanics, self._solver.mesh
        if not (mechanics and name in mesh.unknowns.spans):
            return
        names, shares = list(mesh.system.bending_actuators(name)), np.zeros((mesh.placed, 2, 3))
        for span in mesh.unknowns.spans[name]:  # with these, a span's squares sum to its angle's
            own = slice(span.first, span.last + 1)
            lengths = np.diff(mesh.arclengths[own])
            roots = np.sqrt(lengths.sum() * np.convolve(lengths, [0.5, 0.5]))[:, None, None]
            stiffness = mechanics.balances.materials[own, :, :3]
            shares[own] = np.divide(roots, stiffness, out=0 * stiffness, where=stiffness > 0)
        shares[:, FORCE] /= mesh.system.rods[name].length
        effects = np.zeros((len(names), *shares.shape))
        efforts = [mesh.unknowns.efforts[own] for own in names]
        for effect, drive, effort in zip(effects, names, efforts, strict=True):
            effect[effort.along] = mechanics.sections.pull_of(mechanics.balances, drive)[:, :, :3]
        bends = (effects * shares).reshape(len(names), shares.size)
        sizes = np.linalg.norm(bends, axis=1) + 1e-300
        directions, strengths, _ = np.linalg.svd(bends / sizes[:, None], full_matrices=False)
        for direction, strength in zip(directions.T, strengths, strict=True):
            if strength > _LEAST_PULL * strengths[0]:
                index = self._new(Kind.FREE)
                for effort, weight in zip(efforts, strength * direction * sizes, strict=True):
                    self._sums.add(index, Source.STRAIN, effort.node, effort.place, weight)

    def _loose_parts(self) -> list[str]:
        """Return the bodies, and one rod of each rigidly joined group that nothing else places."""
        mesh, system = self._solver.mesh, self._solver.system
        rigid = [{j.a.part, j.b.part} for j in system.joints.values() if j.weights().all()]
        placed = {part for ends in rigid for part in ends if part not in mesh.rods}
        placed |= {name for name in mesh.rods if mesh.held[mesh.span(name)].any()}
        loose = list(mesh.bodies)
        for name in mesh.rods:
            while joined := [ends for ends in rigid if len(ends - placed) == 1]:
                placed = placed.union(*joined)
            if name not in placed:
                placed.add(name)
                loose.append(name)
        return loose

    def _add_pose(self, part: str) -> int:
        first, mesh = len(self._kinds), self._solver.mesh
        node = mesh.span(part).start
        for row, unit in enumerate(mesh.units[node, :6]):
            self._sums.add(self._new(Kind.FREE), Source.FREE_POSE, node, row, 1 / unit)
        return first

    def _add_loads(self) -> None:
        mechanics, loads = self._solver.mechanics, self._solver.system.loads
        for name, balance in mechanics.statics.priors.items() if mechanics else ():
            for row in np.flatnonzero(sigmas := loads[name].sigmas()).tolist():
                index, weight = self._new(Kind.MODE), Polynomial([1 / sigmas[row]])
                self._sums.add_profile(
                    index, (Source.BALANCE, balance, row), Place(0, 0, 1), weight
                )
        for name, balance in mechanics.statics.places.items() if mechanics else ():
            self._sums.add(index := self._new(Kind.MODE), Source.BALANCE, balance, 0, 1.0)
            self.touches.append((index, self._solver.mesh.unknowns.loads[name]))

    def _add_drift(self, name: str) -> int:
        first, station = len(self._kinds), self._solver.slots[name].stations.start
        for row, weight in enumerate(self._solver.graph.stations.weights[station, :3]):
            self._sums.add(index := self._new(Kind.DRIFT), Source.STATION, station, row, 1 / weight)
            self._white[index] = _JITTER**2
        self.mountings[name] = slice(first, first + 3), np.arange(3)
        return first

    def _add_lasting_errors(self) -> None:
        """Add the gap of each joint, and how far each tip lies from where its fibre puts it."""
        mesh, system = self._solver.mesh, self._solver.system
        for joint, row in np.argwhere(self._solver.graph.joints.weights[:, :3]).tolist():
            self._sums.add(self._new(Kind.BIAS), Source.JOINT, joint, row, 1.0)
        for name in (name for name in system.rods if defaults.shape_is_measured(system, name)):
            ends = [mesh.rods[name].span.start, mesh.rods[name].span.stop - 1]
            for axis, count in enumerate((_PIECE[1], _PIECE[2], _PIECE[2]), 3):
                for shape in shapes(mesh.arclengths, ends, count):
                    self._add_pose_rows(self._new(Kind.BIAS), name, axis, shape)

    def _add_mountings(self) -> None:
        """Add each tracker's residual, of which the error of its mounting is the part that lasts."""
        solver = self._solver
        for name, sensor in solver.system.sensors.items():
            if name in self.drifts:
                continue
            station, first = solver.slots[name].stations.start, len(self._kinds)
            sigmas = defaults.offset_sigma(solver.system, sensor)
            shares = (sigmas * sensor.weights()) ** 2
            for row in (rows := np.flatnonzero(shares)):
                self._sums.add(
                    index := self._new(Kind.BIAS), Source.STATION, station, int(row), 1.0
                )
                self._white[index] = 1 / (1 + shares[row])
            if len(rows):
                self.mountings[name] = slice(first, len(self._kinds)), rows
