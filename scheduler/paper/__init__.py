"""The four methods of Vahedi-Nouri, Rohaninejad, Hanzálek and Foumani. Numbers in brackets are their equations."""
