# A tendon robot with spacer discs, and a fibre in its backbone. Something touches it at an unknown place.
# The fibre shows the moment along the rod, and so tells the force and its place.
format: 2
gravity: [0, 0, -9.81]
rods:
  arm:
    length: 0.28
    nodes: 15
    base: {rpy: [0, -1.5707963, 0]}  # it stands upright
    stiffness: [0.023, 0.03, 0.03]
    density: 0.03
    discs: 8
    model_error: 0.01  # the simulated robot has no friction; remove it for a real one
actuators:
  pull0: {type: tendon, part: arm, radius: 0.011, angle: 0, reading: tension, sigma: 0.03}
  pull1: {type: tendon, part: arm, radius: 0.011, angle: 2.094395, reading: tension, sigma: 0.03}
  pull2: {type: tendon, part: arm, radius: 0.011, angle: 4.18879, reading: tension, sigma: 0.03}
loads:
  finger: {part: arm, at: [0.08, tip], sigma: [0.4, 0.4, 0.1]}  # mostly from the side
sensors:
  fibre:
    type: fbg
    part: arm
    at: [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.22, 0.24, 0.26]
    core_radius: 7.0e-5
    sigma: 4.0e-6
truth:
  true_tip: {type: position, part: arm, at: tip}
  true_finger: {type: force, load: finger}
