"""The verdict on another solver's answer."""
