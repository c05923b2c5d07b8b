"""The population engine, in which actual people pair up and infect each other."""
