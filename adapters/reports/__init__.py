"""Self-contained reports, and the Gantt chart that they share with the live page."""
