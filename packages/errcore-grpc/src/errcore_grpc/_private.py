"""The private names of grpcio that errcore relies on."""

SYNC_SERVER = "grpc._server"
"""The module that raises for an abort, and the name of its logger."""
ASYNC_LOGGER = "grpc._cython.cygrpc"
ASYNC_SIGNALS = ("AbortError", "ExecuteBatchError", "_ServerStoppedError")
"""How grpc.aio signals an abort, a client that has gone, and a server that has stopped."""
