"""The one list for all rows: the most popular columns, lately or ever."""
