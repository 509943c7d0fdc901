"""The kinds of problem. Each has a folder with its running, scoring and wording.

`planning/kind.py` says what each must answer, and `registry.py` lists them. This file imports
nothing, so that a worker loads only the kind that it runs.
"""
