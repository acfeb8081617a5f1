"""An evaluation as an HTML page, with a verdict and plots."""
