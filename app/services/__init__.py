"""The use cases, one function each, in a package for each subject.

A function that takes a `Database` owns its transaction; one that takes a `Transaction` works in its caller's. The
modules at this level serve every subject. `pyproject.toml` lists the subjects in the order in which they may call
each other, and import-linter holds them to it.
"""
