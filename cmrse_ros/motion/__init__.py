"""What `motion` adds: lasting coordinates, their process model, prediction and smoothing."""
