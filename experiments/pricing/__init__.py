"""A price for the cover: for one contract, a rate card, or a stock list."""
