"""Claims by period, and the reserve, for a book of contracts part-way through their cover."""
