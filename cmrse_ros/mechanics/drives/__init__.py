"""What bends a rod: one file for each kind, behind the interface in `drive.py`."""
