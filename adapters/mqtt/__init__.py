"""MQTT in and out: the link to a broker, the topics, and the messages on them.

A `Link` is what other packages use. It outlives its `Connection`s, and sends what is put in its `Outbox`. A *receipt*
is the MQTT acknowledgement (PUBACK) of a delivery, as distinct from the service's acknowledgement of an event.
"""
