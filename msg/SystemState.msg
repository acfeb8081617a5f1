# The whole estimate, in flat arrays.
# A pose is x y z qx qy qz qw in header.frame_id. A covariance is row-major, and is that of d in
# pose * exp(d): the part's own frame, translation first.
std_msgs/Header header

string OK="ok"
string NOT_CONVERGED="not_converged"
string UNOBSERVABLE="unobservable"
string STALE="stale"
string status               # one of those, or "inconsistent"
string[] undetermined       # what is free, when unobservable; the likeliest cause, when inconsistent
string[] sensors            # those whose readings were used
string[] rejected           # outliers and lost tools: a sensor's name, or NAME/s3_c1 for one grating
float64 cost
uint32 iterations

# The nodes of all rods, one rod after the other.
string[] rod_names
uint32[] rod_nodes          # how many each rod has
float64[] arclengths        # 1 for each node
float64[] poses             # 7
float64[] strains           # 6
float64[] covariances       # 144: pose, then strain
float64[] strain_rates      # 6; empty without `motion`

string[] body_names
float64[] body_poses        # 7 for each body
float64[] body_covariances  # 36
float64[] body_twists       # 6, in the body's own frame; empty without `motion`
