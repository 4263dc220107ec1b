"""The events: facts that the outside world tells the twin.

To add a type, write its class beside the related ones, and list it in `parsing.Event`. CONTRIBUTING.md has an example.
"""
