"""A market of ordinary markets: one mechanism for the whole, made of a copy of a mechanism for each part."""
