"""The dynamic programme of Kamyar and Peet."""
