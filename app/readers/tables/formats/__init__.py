"""Files that are not plain text tables, each turned into one."""
