"""`asyncsample demo`: a throwaway server, a graph in it, and samplers side by side."""
