"""The study that tells a fleet's owner whether V2G would pay on their chargers.

`assessment` runs these steps in order:

1. `question` fills in what the user left open, and `splitting` divides the days into a `period` for
   choosing contracts and a later one for testing them.
2. `runs` has `menus` choose the contracts, and then tests them. Both hand out `jobs`, most of which
   run their days side by side in `lanes`.
3. `accounts` turns each result into euros by day. `figures` turns those into the JSON, with the
   help of `gains`, `breakdown`, `drivers` and `meters`.
4. `decision`, `summary`, `cautions`, `waterfall`, `sections` and `assumptions` put the figures into
   words and tables. `opening` lays out the first screen, and `page` the report.
"""
