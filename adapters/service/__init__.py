"""The live service: the twin between a broker, a journal and a solver process."""
