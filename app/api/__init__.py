"""The functions behind the public names, and their results. None of them prints or draws."""
