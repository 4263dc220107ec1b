"""Turning the values that machines publish, on plain MQTT topics or by Sparkplug B, into the twin's events.

`listener` receives the messages. `plain_topics` and `sparkplug_host` decode them into `readings`, `levels` decides
which readings are changes, and `derived_events` makes an event of each change.
"""
