"""A simulated recorder that serves a log on a real port."""

from contextlib import closing, contextmanager
from threading import Event, Thread

from firmware_sim.devices.serial.recorder import LogServer
from firmware_sim.devices.serial.transport import open_transport


@contextmanager
def serving(path, faults=None, use_socket=False):
    stop = Event()
    with closing(open_transport(use_socket=use_socket)) as transport:
        server = LogServer(transport, path, faults)

        def serve():
            while not stop.is_set():
                server.serve(0.01)

        thread = Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield transport.port
        finally:
            stop.set()
            thread.join(60)
