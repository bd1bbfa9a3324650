"""The two markets: their calendar, forecasts and day-ahead bids."""
