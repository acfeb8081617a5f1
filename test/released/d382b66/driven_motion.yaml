# `driven.yaml` with `motion`.
format: 2
motion: {}
gravity: [0, 0, -9.81]
rods:
  left: {length: 0.24, nodes: 5, stiffness: [0.0077, 0.01, 0.01], density: 0.03}
  right: {length: 0.24, nodes: 5, stiffness: [0.0077, 0.01, 0.01], base: {xyz: [0, 0, -0.1]}}
bodies:
  platform: {mass: 0.01}
joints:
  left_tip: {a: {part: left, at: tip}, b: {part: platform, offset: {xyz: [0, 0, 0.05]}}}
  right_tip: {a: {part: right, at: tip}, b: {part: platform, offset: {xyz: [0, 0, -0.05]}}}
actuators:
  cell: {type: tendon, part: left, radius: 0.007, reading: tension, sigma: 0.05}
  motor: {type: tendon, part: right, radius: 0.007, reading: displacement, scale: 0.02, sigma: 1.0e-4}
  carrier: {type: pose, part: left, sigma: [0.0002, 0.001]}
  depth: {type: length, part: right, sigma: 1.0e-4}
  stage: {type: slide, part: right, axis: y, sigma: 1.0e-4}
  spin: {type: turn, part: right, axis: x, zero: 0.5, sigma: 0.002}
loads:
  contact: {part: platform, sigma: 0.1}
sensors:
  tool:
    type: pose
    part: platform
    sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]
    aurora: {tool: 1, reference: 0}
  left_fibre:
    type: fbg
    part: left
    at: [0.06, 0.12, 0.18]
    core_radius: 3.75e-5
    sigma: 1.0e-5
    fbgs: {channels: [1, 2, 3, 4]}
  right_fibre:
    type: fbg
    part: right
    at: [0.12, 0.18, 0.24]
    core_radius: 3.75e-5
    sigma: 1.0e-5
    fbgs: {channels: [5, 6, 7, 8]}
  gauge: {type: force, load: contact, sigma: 0.02}
truth:
  true_platform: {type: pose, part: platform}
  true_left_middle: {type: pose, part: left, at: 0.12}
  true_right_middle: {type: pose, part: right, at: 0.18}
  true_contact: {type: force, load: contact}
