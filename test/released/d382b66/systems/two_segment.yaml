# A tendon robot that hangs down. Three tendons end at its middle and three at its tip, and load cells
# read their tensions. With a tracker coil at the tip, its statics tell the force that acts there.
format: 2
gravity: [0, 0, -9.81]
rods:
  arm:
    length: 0.4
    nodes: 17
    base: {rpy: [0, 1.5707963, 0]}
    stiffness: [0.0154, 0.02, 0.02]  # GJ, EIy and EIz of a steel wire of 1.2 mm
    density: 0.04  # with its spacer discs
    model_error: 0.02  # the simulated robot has no friction; remove it for a real one
actuators:  # for motor encoders, write 'reading: displacement' and a sigma in metres
  short0: {type: tendon, part: arm, to: 0.2, radius: 0.008, angle: 0, reading: tension, sigma: 0.05}
  short1: {type: tendon, part: arm, to: 0.2, radius: 0.008, angle: 2.094395, reading: tension, sigma: 0.05}
  short2: {type: tendon, part: arm, to: 0.2, radius: 0.008, angle: 4.18879, reading: tension, sigma: 0.05}
  long0: {type: tendon, part: arm, radius: 0.008, angle: 1.047198, reading: tension, sigma: 0.05}
  long1: {type: tendon, part: arm, radius: 0.008, angle: 3.141593, reading: tension, sigma: 0.05}
  long2: {type: tendon, part: arm, radius: 0.008, angle: 5.235988, reading: tension, sigma: 0.05}
loads:
  contact: {part: arm, at: tip, sigma: 0.1}
sensors:
  tip: {type: pose, part: arm, at: tip, sigma: [0.001, 0.001, 0.001, 0.01, 0.01, 0.01]}
truth:
  true_middle: {type: pose, part: arm, at: 0.2}
  true_tip: {type: pose, part: arm, at: tip}
  true_contact: {type: force, load: contact}
