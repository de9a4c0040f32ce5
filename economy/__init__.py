"""What is negotiated: scenarios, curves, references and readers. Private to the package."""
