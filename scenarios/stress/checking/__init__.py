"""The checkers that watch every run of a campaign.

They read only the plant, the events and the published documents. They repeat the shop's arithmetic on purpose, because
a checker that called the twin or the timing rule would share their mistakes.
"""
