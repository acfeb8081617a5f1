"""FBGS interrogators, through the ILLumiSense and Shape Sensing programs."""
