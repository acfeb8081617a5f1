# Two tendon arms on lifts pass a baton to and fro. Each gripper's switch says whether its joint holds.
# Nothing tracks the baton: its pose comes from whichever arm has it.
format: 2
gravity: [0, 0, -9.81]
rods:  # they lean towards each other
  left:
    length: 0.2
    nodes: 11
    base: {xyz: [-0.2, 0, 0], rpy: [0, -0.9, 0]}
    stiffness: [0.023, 0.03, 0.03]
    density: 0.03
  right:
    length: 0.2
    nodes: 11
    base: {xyz: [0.2, 0, 0], rpy: [0, -0.9, 3.141593]}
    stiffness: [0.023, 0.03, 0.03]
    density: 0.03
bodies:
  baton: {mass: 0.01}
joints:
  left_grip: {a: {part: left, at: tip}, b: {part: baton, offset: {xyz: [-0.03, 0, 0]}}}
  right_grip: {a: {part: right, at: tip}, b: {part: baton, offset: {xyz: [0.03, 0, 0], rpy: [0, 0, 3.141593]}}}
actuators:
  left_gripper: {type: switch, holds: left_grip}
  right_gripper: {type: switch, holds: right_grip}
  left_lift: {type: slide, part: left, axis: x, sigma: 1.0e-4}
  right_lift: {type: slide, part: right, axis: x, sigma: 1.0e-4}
  left0: {type: tendon, part: left, radius: 0.008, angle: -1.570796, reading: tension, sigma: 0.05}
  left1: {type: tendon, part: left, radius: 0.008, angle: 0.523599, reading: tension, sigma: 0.05}
  left2: {type: tendon, part: left, radius: 0.008, angle: 2.617994, reading: tension, sigma: 0.05}
  right0: {type: tendon, part: right, radius: 0.008, angle: -1.570796, reading: tension, sigma: 0.05}
  right1: {type: tendon, part: right, radius: 0.008, angle: 0.523599, reading: tension, sigma: 0.05}
  right2: {type: tendon, part: right, radius: 0.008, angle: 2.617994, reading: tension, sigma: 0.05}
sensors:
  left_coil: {type: pose, part: left, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
  right_coil: {type: pose, part: right, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
truth:
  true_baton: {type: pose, part: baton}
