"""The demo's gRPC part: a declared error and a crash, with and without errcore."""

import grpc
from services.grpc_service import messages, stubs
from services.shop import CRASH_TEXT

import acme_errors
import errcore_grpc

FAILURES = {
    "a declared error": ("PlaceOrder", messages.Order(item="tea", quantity=5)),
    "a crash": ("ReadLedger", messages.LedgerQuery()),
}


def fail(port: int, method: str, request: object) -> grpc.RpcError:
    options = [("grpc.enable_http_proxy", 0), ("grpc.initial_reconnect_backoff_ms", 100)]
    with grpc.insecure_channel(f"127.0.0.1:{port}", options) as channel:
        start = getattr(stubs.ShopStub(channel), method).future
        metadata = [("x-request-id", f"demo-{method}")]
        return start(request, timeout=300, metadata=metadata, wait_for_ready=True).exception()


def compare(stock_port: int, port: int) -> list[str]:
    """Show both failures, and return what is wrong."""
    errors = {}
    for name, (method, request) in FAILURES.items():
        stock, ours = fail(stock_port, method, request), fail(port, method, request)
        errors[name] = errcore_grpc.to_error(ours)
        print(f"\n{name} over gRPC: shop.Shop/{method}")
        print(f"  stock grpcio   {stock.code().name}\n      {stock.details()}")
        print(f"  with errcore   {ours.code().name:<18} {ours.details()}")
        print(f"  to_error gives {errors[name]!r}")
        if CRASH_TEXT in f"{ours.details()} {ours.trailing_metadata()}":
            return [f"the gRPC answer to {name} leaks the crash's text"]
    is_whole = isinstance(errors["a declared error"], acme_errors.OutOfCredit)
    return [] if is_whole else ["the gRPC client did not get OutOfCredit back"]
