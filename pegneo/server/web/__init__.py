"""The HTTP port. `guard` decides what gets in, `api` has the routes for programs, and `workbench` the page's."""
