"""Answers as pictures.

Each function takes Matplotlib axes, or makes them, and returns them. `style.py` holds what all share: the colours, the
axis of occasions, and intervals. The classes that users hold import this package only when a plot is asked for, because
Matplotlib is slow to import.
"""
