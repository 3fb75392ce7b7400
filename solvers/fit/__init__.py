"""A building, identified from its log."""
