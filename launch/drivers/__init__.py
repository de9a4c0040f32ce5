"""What runs the state machines: the simulator, and the one way to serve a part live."""
