"""FBGS interrogators, through the ILLumiSense, Shape Sensing and ShapeCore programs."""
