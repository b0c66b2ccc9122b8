"""The operators of a plan. Each takes a stream of rows and gives one."""
