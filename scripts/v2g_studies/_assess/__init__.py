"""The study that tells a fleet's owner whether V2G would pay on their chargers.

`assessment` runs these steps in order:

1. `question` fills in what the user left open, and `period` finds the days that have sessions.
2. `runs` chooses a menu of contracts on the earlier days, and tests it on the later ones.
3. `figures` turns the results into the JSON, with the help of `gains` and `breakdown`.
4. `summary`, `cautions`, `waterfall`, `sections` and `assumptions` put the figures into words and
   tables, and `page` lays those out.
"""
