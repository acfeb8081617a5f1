# One sensor of each type, and so one message of each type.
format: 1
rods:
  arm: {length: 0.2, nodes: 3}
bodies:
  tool: {}
joints:
  wrist: {a: {part: arm, at: tip}, b: {part: tool, offset: {xyz: [-0.01, 0, 0]}}}
sensors:
  coil: {type: pose, part: tool, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  thin_coil: {type: pose_5dof, part: arm, at: 0.1, offset: {rpy: [0, 1.5707963, 0]}, sigma: 0.005}
  marker: {type: position, part: arm, at: 0.1, sigma: 0.001}
  gauges: {type: strain, part: arm, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  fibre:
    type: fbg
    part: arm
    at: [0, 0.1, 0.2]
    core_radius: 3.75e-5
    sigma: 1.0e-5
    fbgs: {channels: [1, 2, 3, 4]}
truth:
  true_tool: {type: pose, part: tool}
