"""Forecasts of a day's MCIs, each with an 80% band.

The target is the MCI itself, not the load. `mci.forecast_mci` is the entry point, and joins these stages:

- `replay` prices each of a customer's past days at the coming day's prices, which gives a daily series.
- `series` predicts that series' next value, with the Gaussian processes of `kernels`.
- `calibration` sets the band's two sides from the errors that the method made on the grid's recent days.
- `peers` stands in for a customer who has no history.
- `price_errors` widens the band by how wrong the grid's price forecasts have been.

`net_load` forecasts the prices of a cost-curve grid, and `scores` sets forecasts against what happened.
"""
