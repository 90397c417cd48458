"""The mathematics: recursion, limits, run lengths, baselines and attribution."""
