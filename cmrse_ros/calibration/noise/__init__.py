"""What `tune` fits: the sigmas, the model's error and the process noise."""
