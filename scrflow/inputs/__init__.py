"""The one layer through which every file of the user is read."""
