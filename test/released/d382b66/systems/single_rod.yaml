# One upright rod with a tracker coil at its tip.
format: 2
rods:
  arm:
    length: 0.3
    nodes: 11
    base: {rpy: [0, -1.5707963, 0]}
sensors:
  tip:
    type: pose
    part: arm
    at: tip
    sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]
truth:
  true_middle: {type: pose, part: arm, at: 0.15}
  true_tip: {type: pose, part: arm, at: tip}
