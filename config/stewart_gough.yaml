# Six legs that may spin at their tips, so each one's twist is measured at its foot.
format: 1
rods:
  leg0: {length: 0.15, nodes: 8, base: {xyz: [0, 0.05796, 0.01553]}}
  leg1: {length: 0.15, nodes: 8, base: {xyz: [0, -0.01553, 0.05796]}}
  leg2: {length: 0.15, nodes: 8, base: {xyz: [0, -0.04243, 0.04243]}}
  leg3: {length: 0.15, nodes: 8, base: {xyz: [0, -0.04243, -0.04243]}}
  leg4: {length: 0.15, nodes: 8, base: {xyz: [0, -0.01553, -0.05796]}}
  leg5: {length: 0.15, nodes: 8, base: {xyz: [0, 0.05796, -0.01553]}}
bodies:
  platform: {}
joints:
  leg0_tip:
    type: revolute
    a: {part: leg0, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.02121, 0.02121]}}
  leg1_tip:
    type: revolute
    a: {part: leg1, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.00776, 0.02898]}}
  leg2_tip:
    type: revolute
    a: {part: leg2, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.02898, 0.00776]}}
  leg3_tip:
    type: revolute
    a: {part: leg3, at: tip}
    b: {part: platform, offset: {xyz: [0, -0.02898, -0.00776]}}
  leg4_tip:
    type: revolute
    a: {part: leg4, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.00776, -0.02898]}}
  leg5_tip:
    type: revolute
    a: {part: leg5, at: tip}
    b: {part: platform, offset: {xyz: [0, 0.02121, -0.02121]}}
sensors:
  tool: {type: pose, part: platform, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  leg0_foot: {type: strain, part: leg0, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg1_foot: {type: strain, part: leg1, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg2_foot: {type: strain, part: leg2, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg3_foot: {type: strain, part: leg3, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg4_foot: {type: strain, part: leg4, at: [base], axes: [rx, ry, rz], sigma: 0.3}
  leg5_foot: {type: strain, part: leg5, at: [base], axes: [rx, ry, rz], sigma: 0.3}
truth:
  true_platform: {type: pose, part: platform}
  true_leg0: {type: position, part: leg0, at: 0.075}
