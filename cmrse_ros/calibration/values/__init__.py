"""What `calibrate` fits: lengths, mountings, delays and stiffness."""
