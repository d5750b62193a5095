"""Taking in readings and prices, at once or in a job. It may call `settlement`, `estimates` and `pricing`."""
