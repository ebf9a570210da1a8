"""One module for each group of REST routes, each holding a `blueprint`."""
