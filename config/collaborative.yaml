# Two rods grip the side of a third to stiffen it.
format: 2
# The simulated robot is built exactly. For a real one, remove each length_sigma and base_sigma.
rods:
  main: {length: 0.3, nodes: 16, length_sigma: 0, base_sigma: 0}
  near:
    length: 0.17
    nodes: 9
    length_sigma: 0
    base_sigma: 0
    base: {xyz: [0, 0.08, 0.03]}
  far:
    length: 0.27
    nodes: 14
    length_sigma: 0
    base_sigma: 0
    base: {xyz: [0, -0.08, 0.03]}
joints:
  near_grip:
    a: {part: near, at: tip}
    b: {part: main, at: 0.14, offset: {rpy: [0, 0, -0.8]}}
  far_grip:
    a: {part: far, at: tip}
    b: {part: main, at: 0.24, offset: {rpy: [0, 0, 0.6]}}
sensors:
  tool: {type: pose, part: main, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  near_coil:
    type: pose_5dof
    part: near
    at: 0.085
    offset: {rpy: [0, 0, 0]}  # it lies across its rod on purpose, so `check` need not warn
    sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]
  far_coil: {type: position, part: far, at: 0.135, sigma: 0.001}
truth:
  true_tip: {type: pose, part: main, at: tip}
  true_grip: {type: pose, part: main, at: 0.14}
