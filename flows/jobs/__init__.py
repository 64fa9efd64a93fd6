"""The jobs as plain functions, a file for each command."""
