"""What the nodes share: subscriptions, clocks, TF and waiting."""
