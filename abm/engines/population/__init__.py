"""The population engine: a whole society, in which real people pair up and infect each other."""
