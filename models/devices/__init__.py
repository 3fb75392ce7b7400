"""What stands behind the meter. `base.py` has the contract that each device keeps."""
