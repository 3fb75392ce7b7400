"""What every other part uses: errors, array types, and the checked table of keys."""
