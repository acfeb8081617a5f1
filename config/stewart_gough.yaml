# A platform on six legs that are pushed in and out. The legs may spin at their tips, so gauges at their
# feet measure their twist.
format: 2
# The simulated robot is built exactly. For a real one, remove each length_sigma.
rods:
  leg0: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, 0.0423, 0.0154]}}
  leg1: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, -0.0078, 0.0443]}}
  leg2: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, -0.0345, 0.0289]}}
  leg3: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, -0.0345, -0.0289]}}
  leg4: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, -0.0078, -0.0443]}}
  leg5: {length: 0.18, nodes: 8, length_sigma: 0, base: {xyz: [0, 0.0423, -0.0154]}}
bodies:
  platform: {}
joints:
  leg0_tip:
    type: revolute
    a: {part: leg0, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.0360, 0.0175]}}
  leg1_tip:
    type: revolute
    a: {part: leg1, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.0028, 0.0399]}}
  leg2_tip:
    type: revolute
    a: {part: leg2, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.0332, 0.0224]}}
  leg3_tip:
    type: revolute
    a: {part: leg3, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.0332, -0.0224]}}
  leg4_tip:
    type: revolute
    a: {part: leg4, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.0028, -0.0399]}}
  leg5_tip:
    type: revolute
    a: {part: leg5, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.0360, -0.0175]}}
sensors:
  tool: {type: pose, part: platform, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  leg0_foot: {type: strain, part: leg0, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg1_foot: {type: strain, part: leg1, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg2_foot: {type: strain, part: leg2, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg3_foot: {type: strain, part: leg3, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg4_foot: {type: strain, part: leg4, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg5_foot: {type: strain, part: leg5, at: [base], axes: [rx, ry, rz], sigma: 0.3}
actuators:  # `initial` stands in until the first reading, so the sensors alone will do too
  leg0_push: {type: length, part: leg0, zero: 0.15, initial: 0, sigma: 5.0e-5}
  leg1_push: {type: length, part: leg1, zero: 0.15, initial: 0, sigma: 5.0e-5}
  leg2_push: {type: length, part: leg2, zero: 0.15, initial: 0, sigma: 5.0e-5}
  leg3_push: {type: length, part: leg3, zero: 0.15, initial: 0, sigma: 5.0e-5}
  leg4_push: {type: length, part: leg4, zero: 0.15, initial: 0, sigma: 5.0e-5}
  leg5_push: {type: length, part: leg5, zero: 0.15, initial: 0, sigma: 5.0e-5}
truth:
  true_platform: {type: pose, part: platform}
  true_leg0: {type: position, part: leg0, at: 0.105}
