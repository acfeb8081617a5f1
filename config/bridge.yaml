# The robot of prototype.yaml with a third rod that touches only the other two, never the ground.
format: 2
# The simulated robot is built exactly. For a real one, remove each length_sigma.
rods:
  left: {length: 0.24, nodes: 13, length_sigma: 0}
  right:
    length: 0.2
    nodes: 11
    length_sigma: 0
    base: {xyz: [0, 0, -0.2]}
  bridge: {length: 0.22, nodes: 12, length_sigma: 0, fixed: []}
bodies:
  platform: {}
joints:
  left_tip:
    a: {part: left, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, 0.05]}}
  right_tip:
    a: {part: right, at: tip}
    b: {part: platform, offset: {xyz: [0, 0, -0.05]}}
  bridge_base:
    a: {part: bridge, at: base}
    b: {part: left, at: 0.12, offset: {rpy: [0, 0.4, 1.5707963]}}
  bridge_tip:
    a: {part: bridge, at: tip}
    b: {part: right, at: 0.1, offset: {rpy: [0, 2.7415927, 1.5707963]}}
sensors:
  tool: {type: pose, part: platform, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  bridge_coil: {type: pose, part: bridge, at: 0.11, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
truth:
  true_platform: {type: pose, part: platform}
  true_bridge: {type: pose, part: bridge, at: 0.06}
