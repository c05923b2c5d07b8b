"""Internal services that know nothing of HIV: the console, files, memory, signals and limits."""
