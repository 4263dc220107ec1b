"""Generated plants, replays, the validation of traces, and stress campaigns. Nothing here prints or writes files."""
