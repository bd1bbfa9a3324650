"""The reports. Each is one HTML page, which has no script and fetches nothing.

`pages` fills the templates. `benchmark` and `week` gather what the benchmark's page shows, `charts`
places its lines and bars, and `scores` draws the picture of scores with matplotlib.
"""
