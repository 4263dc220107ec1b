"""PNG plots of experiments and stress campaigns."""
