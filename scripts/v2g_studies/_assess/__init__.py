"""Whether V2G would pay on a fleet's chargers.

`question` fills in what the user left open, and `period` finds the days that have sessions. `runs`
chooses and tests the menus, `figures` turns the results into the JSON, and `wording` and
`assumptions` put that into words, which `page` lays out.
"""
