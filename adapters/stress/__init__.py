"""`hmrs stress`: reading a campaign, running it locally or on a cluster, and saving its results."""
