"""The four methods of Vahedi-Nouri, Rohaninejad, Hanzálek and Foumani.

Numbers in brackets are the paper's equations. docs/researcher/paper.md lists where this code departs from the paper.
"""
