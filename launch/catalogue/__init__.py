"""What can be run: mechanisms, plug-ins, sources of scenarios, and their schema."""
