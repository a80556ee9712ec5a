"""Takes an error through the stages. `flow.py` has the whole path in one function."""
