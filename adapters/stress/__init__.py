"""`hmrs stress`: reading a campaign, running it here or on a cluster, and keeping its results."""
