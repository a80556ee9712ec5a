"""What makes any text, value or header safe to send. Of errcore it imports only `_logger`."""
