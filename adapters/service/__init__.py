"""The live service, which connects the twin to a broker, a journal and a solver process.

Start reading at `service.py`, which wires the parts together, and `engine.py`, which is the main loop. Only the thread
that runs that loop, called the twin's thread, touches the twin and writes events and plans to the journal. Other
threads reach it through the queues of `Service`.
"""
