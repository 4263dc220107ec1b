"""`hmrs demo`: the whole service on the bundled plant, with an embedded broker."""
