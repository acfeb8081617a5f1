# A flexible tool, held near its tip by two snares that enter from other ports.
# Each rod is fed through its port, and the snares also pivot there.
format: 2
# The simulated robot is built exactly. For a real one, remove each length_sigma.
rods:
  tool: {length: 0.2, nodes: 11, length_sigma: 0}
  upper:
    length: 0.2
    nodes: 11
    length_sigma: 0
    base: {xyz: [0, 0.04, 0.08], rpy: [0, 0.2, 0]}
  lower:
    length: 0.18
    nodes: 10
    length_sigma: 0
    base: {xyz: [0, 0.04, -0.08], rpy: [0, -0.2, 0]}
joints:
  upper_snare:
    a: {part: upper, at: tip}
    b: {part: tool, at: 0.18, offset: {rpy: [0, 0.6, -0.3]}}
  lower_snare:
    a: {part: lower, at: tip}
    b: {part: tool, at: 0.16, offset: {rpy: [0, -0.6, -0.3]}}
sensors:
  tip: {type: pose, part: tool, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  tool_gauges: {type: strain, part: tool, at: [0.02, 0.08, 0.14], axes: [ry, rz], sigma: 0.3}
actuators:  # `initial` stands in until the first reading, so the sensors alone will do too
  tool_feed: {type: length, part: tool, initial: 0.2, sigma: 5.0e-5}
  upper_feed: {type: length, part: upper, initial: 0.2, sigma: 5.0e-5}
  upper_pivot: {type: turn, part: upper, axis: y, initial: 0, sigma: 0.001}
  lower_feed: {type: length, part: lower, initial: 0.18, sigma: 5.0e-5}
  lower_pivot: {type: turn, part: lower, axis: y, initial: 0, sigma: 0.001}
truth:
  true_tip: {type: pose, part: tool, at: tip}
  true_upper: {type: pose, part: upper, at: 0.1}
