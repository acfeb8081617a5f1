"""The robot in a browser: a system file, a recording, or a running estimator."""
