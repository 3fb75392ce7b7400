"""The exact search for three prices. `docs/exact-prices.md` explains it."""
