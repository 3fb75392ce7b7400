"""An interior-point method made for a house's LP, which solves many houses at once. See docs/riccati.md."""
