"""Messages, their msgpack form and the ZeroMQ transport. Private to the package."""
