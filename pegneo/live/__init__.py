"""Keep up with Neo4j.

`follower` brings a description up to date. It turns the rows that the change log points to into a patch, through
`patching`, or else reads the whole graph. `locality` says for which sources the log can be used.
"""
