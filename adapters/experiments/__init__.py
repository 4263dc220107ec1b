"""The files and tables of `hmrs bench` and `hmrs sensitivity`."""
