"""The catalogue and what acts on it. Its public face is the command line and the HTTP API."""
