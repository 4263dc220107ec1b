"""The whole loop on the bundled plant."""
