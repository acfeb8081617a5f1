# Three precurved tubes, one inside the other, that each slide and turn. Their encoders alone give a shape,
# and a thin tracker coil at the tip corrects it. Each slide reads zero with its tube furthest out.
format: 2
rods:
  cannula:
    length: 0.18
    nodes: 19
    base: {rpy: [0, -1.5707963, 0]}
    tubes:  # of Nitinol, outermost first
      outer: {length: 0.09, start: -0.03, curved_length: 0.05, curvature: 7, stiffness: [0.038, 0.05, 0.05]}
      middle: {length: 0.18, start: -0.06, curved_length: 0.07, curvature: 10, stiffness: [0.0154, 0.02, 0.02]}
      inner: {length: 0.27, start: -0.09, curved_length: 0.06, curvature: 18, stiffness: [0.0038, 0.005, 0.005]}
actuators:
  outer_slide: {type: slide, part: cannula, tube: outer, sigma: 5.0e-5}
  outer_turn: {type: turn, part: cannula, tube: outer, sigma: 0.003}
  middle_slide: {type: slide, part: cannula, tube: middle, sigma: 5.0e-5}
  middle_turn: {type: turn, part: cannula, tube: middle, sigma: 0.003}
  inner_slide: {type: slide, part: cannula, tube: inner, sigma: 5.0e-5}
  inner_turn: {type: turn, part: cannula, tube: inner, sigma: 0.003}
sensors:
  coil:
    type: pose_5dof
    part: cannula
    at: tip
    offset: {rpy: [0, 1.5707963, 0]}  # its z axis points along the tube
    sigma: [0.0007, 0.0007, 0.0007, 0.01, 0.01]
truth:
  true_tip: {type: position, part: cannula, at: tip}
  true_bend: {type: position, part: cannula, at: 0.13}
