"""The colours of the scene and of its legend."""

from cmrse_ros.view.drawing import Colour

ROD: Colour = (0.25, 0.27, 0.32, 1.0)
BASE: Colour = (0.55, 0.57, 0.6, 1.0)
BODY: Colour = (0.55, 0.4, 0.25, 1.0)
JOINT: Colour = (0.95, 0.7, 0.1, 1.0)
SENSOR: Colour = (0.0, 0.6, 0.65, 1.0)
READING: Colour = (0.1, 0.7, 0.3, 1.0)
TRUTH: Colour = (0.75, 0.2, 0.8, 1.0)
ELLIPSOID: Colour = (0.2, 0.45, 0.95, 0.3)
LOAD: Colour = (1.0, 0.45, 0.0, 1.0)
STRETCH: Colour = (1.0, 0.45, 0.0, 0.4)
FAINT_STRETCH: Colour = (0.72, 0.72, 0.72, 0.25)
WALL: Colour = (0.6, 0.68, 0.75, 0.25)
DISC: Colour = (0.7, 0.72, 0.76, 0.7)
FAINT: Colour = (0.72, 0.72, 0.72, 1.0)
WRONG: Colour = (0.9, 0.1, 0.1, 1.0)
WRONG_ELLIPSOID: Colour = (0.9, 0.1, 0.1, 0.05)
_TENDONS: tuple[Colour, ...] = (
    (0.0, 0.45, 0.7, 1.0),
    (0.9, 0.6, 0.0, 1.0),
    (0.0, 0.6, 0.45, 1.0),
    (0.8, 0.47, 0.65, 1.0),
    (0.35, 0.7, 0.9, 1.0),
    (0.5, 0.3, 0.1, 1.0),
)
_TUBES: tuple[Colour, ...] = ((0.45, 0.5, 0.58, 1.0), (0.35, 0.7, 0.9, 1.0), (0.9, 0.6, 0.0, 1.0))


def of_tube(index: int) -> Colour:
    """Return the colour of a rod's tube, counted from the outermost."""
    return _TUBES[index % len(_TUBES)]


def of_tendon(index: int) -> Colour:
    """Return the colour of a system's tendon or chamber, by its place among them."""
    return _TENDONS[index % len(_TENDONS)]


def css(colour: Colour) -> str:
    """Return a colour for a web page, without its opacity."""
    return "#" + "".join(f"{round(255 * part):02x}" for part in colour[:3])
