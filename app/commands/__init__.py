"""One module for each command. They import numerical libraries only once a command runs."""
