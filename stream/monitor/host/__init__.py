"""What a monitor needs of its computer: the terminal, the clock, wakefulness, a way in."""
