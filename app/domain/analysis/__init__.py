"""The methods of "Robust Data-driven Profile-based Pricing Schemes" that compare and defend tariffs. None bills."""
