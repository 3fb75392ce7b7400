"""From a table's cells to the time of each row."""
