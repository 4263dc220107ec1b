"""MQTT in and out: the link to a broker, the topics, and the messages on them."""
