"""One module for each page. Each has a `layout` and, if it reacts to anything, a `register`."""
