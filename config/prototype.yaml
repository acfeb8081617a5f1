# The two-rod prototype of Lilge, Barfoot and Burgner-Kahrs: a fibre in each rod, and a tracker
# coil on the bar that joins their tips. The sigmas are the noise of the paper's simulations.
format: 2
motion: {}  # filters over time; without it, estimates come sooner but are noisier
# The simulated robot is built exactly. For a real one, remove each qc and base_sigma.
rods:
  left:
    length: 0.24
    nodes: 25
    base_sigma: 0
    qc: [0.02, 0.02, 0.02, 200, 2000, 2000]  # a tenth of the paper's in twist, which fibres do not see
  right:
    length: 0.2
    nodes: 21
    base_sigma: 0
    qc: [0.02, 0.02, 0.02, 200, 2000, 2000]
    base: {xyz: [0, 0, -0.2]}
bodies:
  platform: {}
joints:
  left_tip:
    a: {part: left, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, 0.05]}}
  right_tip:
    a: {part: right, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, -0.05]}}
sensors:
  tool:
    type: pose
    part: platform
    sigma: [0.002, 0.002, 0.002, 0.05, 0.05, 0.05]
    aurora: {tool: 1, reference: 0}
  left_fibre:
    type: fbg
    part: left
    at: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11, 0.12, 0.13, 0.14,
      0.15, 0.16, 0.17, 0.18, 0.19, 0.2, 0.21, 0.22, 0.23, 0.24]
    core_radius: 3.75e-5
    angle_offset: -0.2516
    sigma: 1.0e-5
    fbgs: {channels: [1, 2, 3, 4]}
  right_fibre:
    type: fbg
    part: right
    at: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11, 0.12, 0.13, 0.14,
      0.15, 0.16, 0.17, 0.18, 0.19, 0.2]
    core_radius: 3.75e-5
    angle_offset: -0.7194
    sigma: 1.0e-5
    fbgs: {channels: [5, 6, 7, 8]}
truth:
  true_platform: {type: pose, part: platform}
  true_left_middle: {type: pose, part: left, at: 0.12}
  true_right_middle: {type: pose, part: right, at: 0.1}
