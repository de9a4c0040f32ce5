"""`auction`: users bid on beliefs, learn, and compensate each other (An, Miao and Shen, 2007)."""
