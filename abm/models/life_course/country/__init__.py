"""A country's inputs: from users' CSV files to checked tables by year, sex and age."""
