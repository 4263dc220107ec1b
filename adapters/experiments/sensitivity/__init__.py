"""`hmrs sensitivity`: how the makespan responds when one factor of a plant changes."""
