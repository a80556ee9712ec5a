"""What makes any text, value or header safe to send. Imports nothing else of errcore."""
