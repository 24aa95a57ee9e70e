"""What a plant's history says about its forecasts: bands, budgets and scenarios."""
