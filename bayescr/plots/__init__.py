"""Answers as pictures.

Each function takes Matplotlib axes, or makes them, and returns them. `style.py` holds what all share: the colours and
intervals. `timelines.py` puts years and dates on an axis, and `series.py` lays many series out in panels. The
classes that users hold import this package only when a plot is asked for, because Matplotlib is slow to import.
"""
