"""The prior in time: a recursive filter over the whole robot. docs/method.md explains it."""
