"""Ways to an answer. A solver never reads a file or prints."""
