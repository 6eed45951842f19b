"""Problems from other toolkits and from practice, written as a user would write them.

Each is a function whose keywords set its size.
"""
