# A needle with a fibre and no tracker. It is pushed in and out through a guide, and spun.
format: 2
rods:
  needle:
    length: 0.2
    nodes: 11
    qc: [0.02, 0.02, 0.02, 1, 500, 500]  # tissue bends it smoothly; the default allows for tendons
    twist: false  # a fibre cannot measure twist
actuators:
  depth: {type: length, part: needle, sigma: 2.0e-5}
  spin: {type: turn, part: needle, axis: x, sigma: 0.002}
sensors:
  fibre:
    type: fbg
    part: needle
    at: [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.175, 0.19]
    core_radius: 7.0e-5
    sigma: 5.0e-6
truth:
  true_tip: {type: position, part: needle, at: tip}
