# A rod on the flange of an arm, with a tracker coil at its tip. TF gives the flange's pose.
format: 2
rods:
  probe:
    length: 0.3
    nodes: 11
    base: {xyz: [0, 0, 0.05], rpy: [0, -1.5707963, 0]}  # along the flange's z axis
actuators:
  arm: {type: pose, part: probe, tf: flange, sigma: [0.0002, 0.001]}
sensors:
  tip: {type: pose, part: probe, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
truth:
  true_middle: {type: pose, part: probe, at: 0.15}
  true_tip: {type: pose, part: probe, at: tip}
