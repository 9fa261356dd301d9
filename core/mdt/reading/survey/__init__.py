"""A first look at a user's files, for writing a case around them."""
