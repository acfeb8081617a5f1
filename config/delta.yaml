# Three chains on sliding bases hold one platform. In each, a rigid link joins a lower rod to an upper one.
format: 2
# The simulated robot is built exactly. For a real one, remove each length_sigma.
rods:
  lower0: {length: 0.1, nodes: 6, length_sigma: 0, base: {xyz: [0, 0.05, 0], rpy: [0.0, 0, 0]}}
  upper0: {length: 0.1, nodes: 6, length_sigma: 0, fixed: []}
  lower1: {length: 0.1, nodes: 6, length_sigma: 0, base: {xyz: [0, -0.025, 0.0433], rpy: [2.094395, 0, 0]}}
  upper1: {length: 0.1, nodes: 6, length_sigma: 0, fixed: []}
  lower2: {length: 0.1, nodes: 6, length_sigma: 0, base: {xyz: [0, -0.025, -0.0433], rpy: [4.18879, 0, 0]}}
  upper2: {length: 0.1, nodes: 6, length_sigma: 0, fixed: []}
bodies:
  platform: {}
  link0: {}
  link1: {}
  link2: {}
joints:
  knee0:
    a: {part: lower0, at: tip}
    b: {part: link0, offset: {xyz: [-0.02, 0, 0]}}
  elbow0:
    a: {part: link0, offset: {xyz: [0.02, 0, 0]}}
    b: {part: upper0, at: base}
  wrist0:
    a: {part: upper0, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.02, 0], rpy: [0.0, 0, 0]}}
  knee1:
    a: {part: lower1, at: tip}
    b: {part: link1, offset: {xyz: [-0.02, 0, 0]}}
  elbow1:
    a: {part: link1, offset: {xyz: [0.02, 0, 0]}}
    b: {part: upper1, at: base}
  wrist1:
    a: {part: upper1, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.01, 0.01732], rpy: [2.094395, 0, 0]}}
  knee2:
    a: {part: lower2, at: tip}
    b: {part: link2, offset: {xyz: [-0.02, 0, 0]}}
  elbow2:
    a: {part: link2, offset: {xyz: [0.02, 0, 0]}}
    b: {part: upper2, at: base}
  wrist2:
    a: {part: upper2, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.01, -0.01732], rpy: [4.18879, 0, 0]}}
sensors:
  tool: {type: pose, part: platform, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  coil0: {type: pose, part: link0, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  coil1: {type: pose, part: link1, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  coil2: {type: pose, part: link2, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
actuators:  # `initial` stands in until the first reading, so the sensors alone will do too
  slider0: {type: slide, part: lower0, axis: x, initial: 0, sigma: 5.0e-5}
  slider1: {type: slide, part: lower1, axis: x, initial: 0, sigma: 5.0e-5}
  slider2: {type: slide, part: lower2, axis: x, initial: 0, sigma: 5.0e-5}
truth:
  true_platform: {type: pose, part: platform}
  true_upper0: {type: position, part: upper0, at: 0.05}
