"""Step-size rules of the compiled engine, one file each. docs/development.md has an example.

A rule's file defines `start(run, v)`, which returns the rule's state for one run: a NamedTuple
with a `take_step` method.
"""
