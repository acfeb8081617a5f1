"""The interface of a drive: what it puts on each cross-section of a rod, given its readings.

A drive has unknown *efforts*, which `core/graph/unknowns.py` numbers. For each it gives a `Profile` of
the force and the moment of one unit. It also adds the balances that tie its efforts to its readings.
"""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.drives.profile import Profile, PullName


class Drive:
    """All drives of one kind in a mesh.

    Attributes:
        profiles: of each effort, and of the products of two that matter.
        readings: the balance of each actuator, whose first row is its reading.
        prior_rows: each prior on an effort: its balance and row, and its node and place there.
    """

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self.mesh = mesh
        self.profiles: dict[PullName, Profile] = {}
        self.readings: dict[str, int] = {}
        self.prior_rows: list[tuple[int, int, int, int]] = []

    def scale_errors(self, factor: float) -> None:
        """Take a multiple of the file's model error. The two `follow` methods must be called next."""

    def follow_lengths(self, tables: Balances, places: Array) -> None:
        """Take the nodes' places, as arclengths on their rods at the longest."""

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators."""
