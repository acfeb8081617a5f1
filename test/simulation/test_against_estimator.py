"""The estimator's mechanics against the simulator's, which shares no code with it."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmrse_ros import Estimator, System
from cmrse_ros.model.parts import Place
from cmrse_ros.simulation.cells import cell_wrench
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.statics import Statics

ROD = {
    "length": 0.2,
    "nodes": 21,
    "stiffness": [0.006, 0.01, 0.014],
    "density": 0.05,
    "rest_curvature": [0.5, -1, 0.7],
    "model_error": 1e-3,
    "length_sigma": 0,
    "base_sigma": 0,
    "base": {"xyz": [0.1, 0, 0.3], "rpy": [0.3, 0.2, -0.1]},
}
LEG = ROD | {"base": {}, "rest_curvature": [0, 0, 0]}
WRENCH = np.array([0.08, -0.15, 0.12, 0.012, 0.008, -0.01])
OFFSET = {"xyz": [0.01, 0.02, -0.015], "rpy": [0.4, 0, 0.2]}
TIP, BODY = {"part": "arm", "at": "tip"}, {"part": "plate"}


def tendon(angle, reading="tension", **keys):
    sigma = 1e-5 if reading == "tension" else 1e-7
    keys = {"part": "arm", "radius": 0.008, "angle": angle, "sigma": sigma} | keys
    return {"type": "tendon", "reading": reading} | keys


def chamber(angle, **keys):
    return drive("pressure", radius=0.008, angle=angle, area=1e-4, sigma=0.1) | keys


def drive(kind, part="arm", **keys):
    return {"type": kind, "part": part, "sigma": 1e-7} | keys


def joint(a, b, **keys):
    return {"a": a, "b": b, "sigma": 1e-6} | keys


def lone(load=TIP, rod=None, **sections):
    return {"rods": {"arm": ROD | (rod or {})}, "loads": {"push": load}} | sections


def pair(kind, **actuators):
    """Two rods that hold a body, the second by a joint of some kind."""
    ends = [BODY | {"offset": {"xyz": [0, 0, z]}} for z in (-0.03, 0.03)]
    return {
        "rods": {
            "arm": LEG,
            "other": LEG | {"length": 0.21, "base": {"xyz": [0, 0.02, 0.09]}},
        },
        "bodies": {"plate": {"mass": 0.02}},
        "joints": {
            "first": joint(TIP, ends[0]),
            "second": joint(TIP | {"part": "other"}, ends[1], type=kind),
        },
        "actuators": actuators or {"pull": tendon(0.3)},
        "loads": {"push": BODY},
    }


DRAWN = {
    "short": tendon(0.5, "displacement", to=0.12, stretch=2e-4),
    "long": tendon(2.5, "displacement"),
}
PULLED = {"short": tendon(0.5, to=0.12), "long": tendon(2.5)}
MOVED = {"stage": drive("slide", axis=[1, 2, 0]), "tilt": drive("turn", axis="z")}
WOUND = {
    "helix": tendon([0.5, 6.8]),
    "taper": tendon([2.5, 3.5, 3], radius=[0.012, 0.004], to=0.15),
}
WOUND_IN = {n: own | {"reading": "displacement", "sigma": 1e-7} for n, own in WOUND.items()}
SECTIONS = [
    {"to": 0.06, "stiffness": [0.02, 0.03, 0.025], "density": 0.2},
    {"to": 0.14, "rest_curvature": [-1, 2, 0]},
]
SOFT = {"axial_stiffness": 100, "sections": [SECTIONS[0] | {"axial_stiffness": 60}]}
AIR = {"lower": chamber(1, to=0.06), "upper": chamber([3, 4], **{"from": 0.06})}
TUBES = {
    "outer": {
        "length": 0.1,
        "curved_length": 0.05,
        "curvature": 6,
        "stiffness": [0.03, 0.04, 0.04],
    },
    "middle": {
        "length": 0.2,
        "curved_length": 0.1,
        "curvature": 9,
        "stiffness": [0.02, 0.025, 0.025],
    },
    "inner": {
        "length": 0.3,
        "curved_length": 0.09,
        "curvature": 12,
        "stiffness": [0.008, 0.01, 0.01],
    },
}
TUBES["outer"]["start"] = -0.03
TUBE_ROD = {k: v for k, v in ROD.items() if k not in ("stiffness", "rest_curvature")}
TUBE_JOINTS = {
    f"{tube}_{kind}": drive(kind, tube=tube)
    for tube in ("middle", "inner")
    for kind in ("slide", "turn")
}
CELL = {"type": "wrench", "part": "arm", "sigma": [0.1] * 3 + [0.01] * 3}
CELLS = {
    "foot": CELL | {"at": "base", "offset": OFFSET},
    "bare_foot": CELL | {"at": "base", "with_tendons": False},
    "knee": CELL | {"at": 0.11},
    "bare_knee": CELL | {"at": 0.11, "with_tendons": False},
}
COMMANDS = {"inner_turn": 0.9, "middle_turn": -0.7}
TOUCHED = 0.134
RAIL = {"part": "world", "offset": {"xyz": [0.18, 0.02, 0.01]}}
SYSTEMS = {
    "tensions": lone(actuators=PULLED),
    "displacements": lone(actuators=DRAWN),
    "mid_rod_wrench": lone({"part": "arm", "at": 0.13, "offset": OFFSET}),
    "rigid": pair("rigid"),
    "spherical": pair("spherical"),
    "revolute": pair("revolute"),
    "slider": lone(
        {"part": "arm", "at": 0.1},
        {"base": {}},
        joints={"rail": joint(RAIL, TIP, axes=["y", "z", "rx", "ry", "rz"])},
    ),
    "free_base": {
        "rods": {"first": ROD | {"length": 0.1, "nodes": 11}, "arm": LEG | {"fixed": []}},
        "joints": {"link": joint({"part": "first", "at": "tip"}, {"part": "arm", "at": "base"})},
        "actuators": {"pull": tendon(1.0)},
        "loads": {"push": TIP},
    },
    "hung_by_its_tip": lone(
        {"part": "arm", "at": "base"},
        {"fixed": ["tip_pose"], "tip": {"xyz": [0.2, 0, 0]}},
        actuators=PULLED,
    ),
    "fixed_tip": lone(
        {"part": "arm", "at": 0.08},
        {
            "base": {},
            "fixed": ["base_pose", "tip_pose"],
            "tip": {"xyz": [0.15, 0.1, 0.01], "rpy": [0.1, 0, 1.3]},
        },
    ),
    "length": lone(actuators={"feed": drive("length")} | PULLED),
    "length_and_displacements": lone(actuators={"feed": drive("length")} | DRAWN),
    "slide_and_turn": lone(actuators=MOVED | PULLED),
    "sections": lone(rod={"sections": SECTIONS}, actuators=PULLED),
    "stretching": lone(rod=SOFT, actuators=DRAWN),
    "chambers": lone(rod=SOFT, actuators=AIR),
    "routes": lone(actuators=WOUND),
    "discs": lone(rod={"discs": 5}, actuators=PULLED),
    "discs_and_routes": lone(rod={"discs": 11}, actuators=WOUND_IN),
    "length_and_routes": lone(actuators={"feed": drive("length")} | WOUND_IN),
    "length_and_discs": lone(rod={"discs": 11}, actuators={"feed": drive("length")} | DRAWN),
    "one_tube": lone(
        rods={"arm": TUBE_ROD | {"tubes": {"inner": TUBES["inner"] | {"length": 0.2}}}},
        actuators={"inner_turn": TUBE_JOINTS["inner_turn"]},
    ),
    "touch": lone({"part": "arm", "at": [0.04, "tip"]}, actuators=PULLED),
    "tubes": lone(rods={"arm": TUBE_ROD | {"tubes": TUBES, "density": 0}}, actuators=TUBE_JOINTS),
    "driven_body": pair(
        "spherical",
        feed=drive("length", "other"),
        **MOVED,
        pull=tendon(0.3, part="other"),
        draw=tendon(2.0, "displacement", stretch=1e-4),
    ),
}
del SYSTEMS["free_base"]["rods"]["arm"]["base_sigma"]
del SYSTEMS["hung_by_its_tip"]["rods"]["arm"]["base_sigma"]
# The estimator's nodes round off the corners that discs and the curved ends of tubes make, and it takes
# stretch and bending together to second order.
ALLOWANCE = {"discs": 3, "one_tube": 4, "tubes": 3, "chambers": 3}
SENSITIVITIES = [
    *((name, "arm") for name in ("tensions", "displacements", "slide_and_turn", "free_base")),
    *((name, "arm") for name in ("length", "length_and_displacements")),
    *((name, "arm") for name in ("chambers", "routes", "discs", "one_tube")),
    *((name, "plate") for name in ("rigid", "revolute", "driven_body")),
]


class Experiment:
    """One equilibrium of the simulator, and the estimate from its exact actuators and load alone."""

    def __init__(self, name):
        document = SYSTEMS[name]
        # A load twists tubes against each other, which the estimator leaves out.
        acts = {"touch": np.arange(6) < 3, "tubes": np.zeros(6)}.get(name, np.ones(6))
        sigma, wrench = [0.3] * 3 + [0.03 * (name != "touch")] * 3, acts * WRENCH
        kind, sensors = "wrench", CELLS
        if name == "touch":  # the moment under the base tells its place
            kind, sensors = (
                "force",
                CELLS | {"foot": CELLS["foot"] | {"sigma": [0.1] * 3 + [1e-5] * 3}},
            )
        places = {
            f"{rod}_{k}": {"type": "pose", "part": rod, "at": keys["length"] * k / 4}
            for rod, keys in document["rods"].items()
            for k in range(5)
        }
        self.system = system = System.model_validate(
            document
            | {
                "format": 2,
                "gravity": [1, -3, -9.3],
                "loads": {"push": document["loads"]["push"] | {"sigma": sigma}},
                "sensors": {"push": {"type": kind, "load": "push", "sigma": 1e-6}} | sensors,
                "truth": places,
            }
        )
        self._statics = Statics(system)
        # An effort or a servo's command for each actuator, and then the wrench.
        efforts = {"tendon": 4.0, "pressure": 4e4}
        usual = [efforts.get(a.type, COMMANDS.get(n, 0.2)) for n, a in system.actuators.items()]
        self._inputs = np.append(usual, wrench)
        self._coordinates = np.zeros(self._statics.size)
        for give in (0.3, 0.03):
            self._coordinates = self._statics.solve(
                self._coordinates, self._load(self._inputs), give
            )
        self._coordinates = self._statics.solve(self._coordinates, self._load(self._inputs))
        values = self._values(self._inputs, self._coordinates)
        readings = dict(zip(system.actuators, values, strict=False))
        readings["push"] = wrench[: system.sensors["push"].shape()[0]]
        self.estimate = Estimator(system).update(readings | self._cells())

    def shape_errors(self):
        """Return the largest distance and angle between the two shapes."""
        errors = []
        for entry in self.system.truth.values():
            rod = self.estimate.rods[entry.part]
            if (at := self.system.locate(entry, rod.arclengths[-1])) >= 0:
                true = self._pose(entry.places()[0], self._coordinates)
                errors.append(difference(rod.sample(at).poses[0], true))
        return np.linalg.norm(np.reshape(errors, (-1, 2, 3)), axis=2).max(axis=0)

    def derivatives(self, part):
        """Return the Jacobian and the compliance of the loaded part, by central differences.

        Its inputs are tensions and commands, so the chain rule gives those by the actuators' values.
        """
        place = Place(part=part, at="tip" if part in self.system.rods else None)
        steps = np.append(np.abs(self._inputs[:-6]) / 50, [3e-3] * 3 + [3e-4] * 3)
        moves, changes = [], []
        for step in np.diag(steps):
            ends = [
                (u, self._statics.solve(self._coordinates, self._load(u), near=True))
                for u in (self._inputs + step, self._inputs - step)
            ]
            moves.append(difference(*(self._pose(place, q) for _, q in ends)))
            changes.append(self._values(*ends[0]) - self._values(*ends[1]))
        return np.split(np.linalg.solve(changes, moves).T, [-6], axis=1)

    def _load(self, inputs):
        own = dict(zip(self.system.actuators, inputs, strict=False))
        efforts = {name: own.pop(name) for name in self.system.bending_actuators()}
        made_up = np.zeros((len(self.system.rods), 2)), np.zeros(3)
        return Load(
            *made_up,
            np.array([*own.values()]),
            1.0,
            efforts,
            {"push": inputs[-6:]},
            {"push": TOUCHED},
        )

    def _cells(self):
        statics, at, load = self._statics, self._coordinates, self._load(self._inputs)
        reactions = [*zip(statics.ends, statics.reactions(at, load), strict=True)]
        rod = statics.parts["arm"], statics.acting["arm"], at, statics.parts["arm"].shape(at)
        return {
            n: cell_wrench(own, *rod, load, reactions) for n, own in self.system.cells().items()
        }

    def _values(self, inputs, coordinates):
        values = inputs.copy()
        for k, (name, actuator) in enumerate(self.system.actuators.items()):
            part = self._statics.parts[actuator.part]
            if name not in self.system.bending_actuators():
                values[k] = part.drive.value(name, coordinates[part.driven])
            elif not actuator.is_effort:
                route, row = self._statics.acting[actuator.part].routes[name], coordinates[None]
                drawn_in = route.drawn_in(row, part.poses(row))[0]
                values[k] = drawn_in + actuator.stretch * inputs[k]
        return values

    def _pose(self, place, coordinates):
        part = self._statics.parts[place.part]
        return part.shape(coordinates)[1][part.index(place)]


experiment = cache(Experiment)


def difference(pose, other):
    turn = Rotation.from_matrix(pose[:3, :3] @ other[:3, :3].T).as_rotvec()
    return np.append(pose[:3, 3] - other[:3, 3], turn)


def column_errors(found, true):
    """Return each column's error as a share of its size, with a rod's length counting as a radian."""
    units = np.repeat([ROD["length"], 1.0], 3)[:, None]
    return np.linalg.norm((found - true) / units, axis=0) / np.linalg.norm(true / units, axis=0)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_shapes_agree(name):
    distance, angle = experiment(name).shape_errors()
    assert experiment(name).estimate.status == "ok"
    assert distance < 1e-4 * ALLOWANCE.get(name, 1)
    assert angle < 1.5e-3 * ALLOWANCE.get(name, 1)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_load_cells_agree(name):
    fits = experiment(name).estimate.fits
    # It also rounds off the turn that a tendon takes at each disc.
    cells = ["foot", "knee"] if "discs" in name else CELLS
    assert max(fits[cell] for cell in cells) < 0.06


def test_the_place_of_a_touch_agrees():
    assert experiment("touch").estimate.loads["push"].at == pytest.approx(TOUCHED, abs=1e-4)


@pytest.mark.parametrize(("name", "part"), SENSITIVITIES)
def test_jacobian_and_compliance_agree_with_differences(name, part):
    jacobian, compliance = experiment(name).derivatives(part)
    estimate, most = experiment(name).estimate, 0.005 * ALLOWANCE.get(name, 1)
    assert column_errors(estimate.jacobian(part), jacobian).max() < most
    assert column_errors(estimate.compliance(part), compliance).max() < most
