"""The fleet view and its training.

In this view one network acts for each car. Beside the car itself, it is shown the whole site, and
forecasts of prices, arrivals and early departures that are fitted on the training split.
"""
