import socket
from concurrent.futures import ThreadPoolExecutor

import grpc

import errcore
import errcore_grpc

from . import shop

messages, stubs = grpc.protos_and_services("services/shop.proto")  # compiled by grpcio-tools


class Shop(stubs.ShopServicer):
    def PlaceOrder(self, request, context):
        order = {"item": request.item, "quantity": request.quantity}
        return messages.Receipt(**shop.place_order(order))

    def ReadLedger(self, request, context):
        return messages.Ledger(**shop.read_ledger())


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    interceptors = [errcore_grpc.Interceptor(policy)] if policy else []
    server = grpc.server(ThreadPoolExecutor(), interceptors=interceptors)
    stubs.add_ShopServicer_to_server(Shop(), server)
    host, port = listener.getsockname()
    listener.close()  # grpcio opens its own
    server.add_insecure_port(f"{host}:{port}")
    server.start()
    server.wait_for_termination()
