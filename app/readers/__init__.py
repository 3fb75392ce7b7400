"""Files as users save them, read into the objects of `precool.models`."""
