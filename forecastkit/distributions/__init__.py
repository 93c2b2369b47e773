"""Joint distributions of the next h values.

The horizon is the last axis of every array, and `q` and `x` broadcast against it.
"""
