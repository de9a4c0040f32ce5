"""Guests: parties whose agents run on their own machines, by invitation, and keep their figures there."""
