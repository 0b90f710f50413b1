"""Nodes. Their ids can be probed on every store, so they need no methods of their own."""
