"""The state folder, where every event and plan is stored before it is acknowledged or published.

`store.py` is the SQLite file, `journalled_twin.py` records the twin's changes in it, and `recovery.py` rebuilds the
twin from it. `archiver.py` moves old entries to compressed files.
"""
