"""Runs one service and prints its port: python -m services FRAMEWORK [POLICY [PRESET]]."""

import logging
import socket
import sys
from importlib import import_module

import errcore

framework, *policy_files = sys.argv[1:]
logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")
service = import_module(f"services.{framework}_service")
policy = errcore.Policy(extends=policy_files) if policy_files else None
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
service.serve(listener, policy)
