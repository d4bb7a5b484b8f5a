"""A live session: its devices, its outlets, and the people who watch and steer it."""
