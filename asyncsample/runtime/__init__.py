"""The machinery under the samplers, none of which knows about graphs.

It makes random numbers, limits, replays and meters queries, caches their answers, and lets blocking
code wait for async work.
"""
