"""`hmdmocap start`: the program as its page sets it up and runs it."""
