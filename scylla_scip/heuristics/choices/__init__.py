"""The technique for choices and their consequences."""
