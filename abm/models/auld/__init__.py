"""Auld (2003): forward-looking choice of partners, and what people expect of the epidemic."""
