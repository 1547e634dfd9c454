"""PYPOWER's case files, which are Python. They are parsed and interpreted here, and never run.

A case is one function without arguments, or a script that makes the dict `ppc`. Its statements may be assignments,
also to entries and slices, `import` and `return`. A block under `if __name__ == "__main__"` is passed over. Values may
be combined by + - * / and **, and by the few functions in `evaluate`. Anything else is an error.
"""
