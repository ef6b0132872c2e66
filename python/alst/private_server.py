"""An alst-server for this process alone, which removes its files and ends when this one does."""
import os
import shutil
import socket

from .errors import Unreachable

_SOCKET = 3  # where the server looks for its parent


class PrivateServer:
    def __init__(self) -> None:
        program = shutil.which("alst-server")
        if not program:
            raise Unreachable("alst-server is not on the PATH. Install it, or give an address.")
        self._socket, far_end = socket.socketpair()
        environment = {name: value for name, value in os.environ.items()
                       if not name.startswith("ALST_")}
        with far_end:
            self._process = os.posix_spawn(
                program, [program, "--private"], environment,
                file_actions=[(os.POSIX_SPAWN_DUP2, far_end.fileno(), _SOCKET)])
        with self._socket.makefile() as lines:
            self.address = lines.readline().rstrip("\n")
        if not self.address:
            self.close()
            raise Unreachable("the private server did not start")

    def close(self) -> None:
        self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        os.waitpid(self._process, 0)
