"""What a day's MCIs will be, and how sure that is.

The target is the MCI itself, not the load. Each past day of a customer is priced as if it happened again on the day
in question (`replay`), and the next value of that series is predicted (`series`). A customer with no past borrows
the grid's (`peers`). `mci` joins these up; `net_load` supplies the prices of a cost-curve grid, and
`scores` says how good it all was.
"""
