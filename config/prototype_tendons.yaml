# The robot of prototype.yaml with its mechanics: four tendons in each rod, gravity, and an unknown
# force on the platform. Stiffness, masses and the tendons' places are plausible, not measured.
format: 2
gravity: [0, 0, -9.81]
# The simulated robot is built exactly. For a real one, remove each model_error and base_sigma.
rods:
  left:
    length: 0.24
    nodes: 25
    stiffness: [0.0077, 0.01, 0.01]
    density: 0.03
    model_error: 0.02
    base_sigma: 0
  right:
    length: 0.2
    nodes: 21
    stiffness: [0.0077, 0.01, 0.01]
    density: 0.03
    model_error: 0.02
    base_sigma: 0
    base: {xyz: [0, 0, -0.2]}
bodies:
  platform: {mass: 0.01}
joints:
  left_tip:
    a: {part: left, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, 0.05]}}
  right_tip:
    a: {part: right, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, -0.05]}}
actuators:
  left0: {type: tendon, part: left, radius: 0.007, angle: 0, reading: tension, sigma: 0.05}
  left1: {type: tendon, part: left, radius: 0.007, angle: 1.570796, reading: tension, sigma: 0.05}
  left2: {type: tendon, part: left, radius: 0.007, angle: 3.141593, reading: tension, sigma: 0.05}
  left3: {type: tendon, part: left, radius: 0.007, angle: 4.712389, reading: tension, sigma: 0.05}
  right0: {type: tendon, part: right, radius: 0.007, angle: 0, reading: tension, sigma: 0.05}
  right1: {type: tendon, part: right, radius: 0.007, angle: 1.570796, reading: tension, sigma: 0.05}
  right2: {type: tendon, part: right, radius: 0.007, angle: 3.141593, reading: tension, sigma: 0.05}
  right3: {type: tendon, part: right, radius: 0.007, angle: 4.712389, reading: tension, sigma: 0.05}
loads:
  contact: {part: platform, sigma: 0.3}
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
  true_contact: {type: force, load: contact}
