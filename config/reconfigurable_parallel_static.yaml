# `reconfigurable_parallel` with its actuators locked, for programs that send only the sensors' readings.
# A flexible tool, held near its tip by two snares that enter from other ports.
format: 1
rods:
  tool: {length: 0.2, nodes: 11}
  upper:
    length: 0.2
    nodes: 11
    base: {xyz: [0, 0.04, 0.08], rpy: [0, 0.2, 0]}
  lower:
    length: 0.18
    nodes: 10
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
truth:
  true_tip: {type: pose, part: tool, at: tip}
  true_upper: {type: pose, part: upper, at: 0.1}
