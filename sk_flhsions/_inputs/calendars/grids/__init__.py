"""The kinds of regular times, and the way between a label and its step on one."""
