"""Agents who draw their partners from a common pool: the models of Kremer and Auld."""
