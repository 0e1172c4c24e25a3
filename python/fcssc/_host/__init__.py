"""Runs a script under the runtime. Only the copy of this package within the fcssc binary has its bridge."""
