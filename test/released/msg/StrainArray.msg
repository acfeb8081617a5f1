# Strain along one rod, in each station's own frame.
std_msgs/Header header

# Metres from the base. A sensor may leave this empty.
float64[] arclength

# Six for each station: stretch and shear x y z, then twist and curvature rx ry rz in 1/m.
# A straight rod has 1 0 0 0 0 0. NaN marks a missing value.
float64[] strain

# The standard deviation of each value, zero where it is fixed. Ignored in a sensor's message.
float64[] sigma
