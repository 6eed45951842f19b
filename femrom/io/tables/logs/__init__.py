"""Logs of inputs and measured outputs, as data loggers write them. Start at `read.py`."""
