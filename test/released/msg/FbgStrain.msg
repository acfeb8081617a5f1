# One reading of a multi-core fibre.
std_msgs/Header header

# Values for each station: the centre core first, if there is one.
uint8 cores

# Plain strain (not microstrain), station by station from the base. NaN marks a missing value.
float64[] strain
