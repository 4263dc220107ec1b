"""All input and output: command line, files, MQTT, journal, web and reports."""
