# A pneumatic arm that hangs down, with three chambers in each of two sections, and an IMU at the end of
# each section. The IMUs have no compass, so only statics tells the arm's turn about the vertical.
format: 2
gravity: [0, 0, -9.81]
rods:
  arm:
    length: 0.3
    nodes: 13
    base: {rpy: [0, 1.5707963, 0]}
    model_error: 0.02  # the simulated robot is built exactly; remove it for a real one
    sections:
      - {to: 0.15, stiffness: [0.08, 0.12, 0.12], axial_stiffness: 700, density: 0.45, radius: 0.024}
      - {to: tip, stiffness: [0.035, 0.05, 0.05], axial_stiffness: 450, density: 0.3, radius: 0.019}
actuators:
  upper0: {type: pressure, part: arm, to: 0.15, radius: 0.016, angle: 0, area: 3.0e-4, sigma: 400}
  upper1: {type: pressure, part: arm, to: 0.15, radius: 0.016, angle: 2.094395, area: 3.0e-4, sigma: 400}
  upper2: {type: pressure, part: arm, to: 0.15, radius: 0.016, angle: 4.18879, area: 3.0e-4, sigma: 400}
  lower0: {type: pressure, part: arm, from: 0.15, radius: 0.012, angle: 0, area: 1.8e-4, sigma: 400}
  lower1: {type: pressure, part: arm, from: 0.15, radius: 0.012, angle: 2.094395, area: 1.8e-4, sigma: 400}
  lower2: {type: pressure, part: arm, from: 0.15, radius: 0.012, angle: 4.18879, area: 1.8e-4, sigma: 400}
sensors:
  elbow: {type: orientation, part: arm, at: 0.15, heading: false, topic: elbow/imu, sigma: 0.01}
  elbow_acceleration: {type: accelerometer, part: arm, at: 0.15, topic: elbow/imu, sigma: 0.05}
  hand: {type: orientation, part: arm, at: tip, heading: false, topic: hand/imu, sigma: 0.01}
  hand_rate: {type: gyroscope, part: arm, at: tip, topic: hand/imu, sigma: 0.005}
motion: {}
truth:
  true_tip: {type: position, part: arm, at: tip}
  true_elbow: {type: position, part: arm, at: 0.15}
