"""The optimizer's rules, a file each. A rule takes a plan and returns one that gives the same answers."""
