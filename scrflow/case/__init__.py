"""From a configuration and its tables to the objects that the computing packages work on."""
