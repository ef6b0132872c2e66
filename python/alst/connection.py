"""The service's calls, each tried again while the server restarts."""
import contextlib
import ipaddress
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import grpc

from . import errors
from .v1 import alst_pb2, job_pb2

PathLike = str | os.PathLike[str]

_CODE = grpc.StatusCode
_OUTAGES = {_CODE.UNAVAILABLE, _CODE.CANCELLED, _CODE.UNKNOWN}
_ERRORS = {_CODE.INVALID_ARGUMENT: errors.BadInput, _CODE.ALREADY_EXISTS: errors.BadInput,
           _CODE.UNAUTHENTICATED: errors.Denied, _CODE.PERMISSION_DENIED: errors.Denied,
           _CODE.NOT_FOUND: errors.NotFound, _CODE.RESOURCE_EXHAUSTED: errors.NoRoom}
_FIRST_CONTACT_SECONDS, _RESTART_SECONDS = 2.0, 60.0


def is_local(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    if address.startswith("unix:") or host == "localhost":
        return True
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def tls_credentials(ca: PathLike | None, certificate: PathLike | None,
                    key: PathLike | None) -> grpc.ChannelCredentials:
    if (certificate is None) != (key is None):
        raise errors.BadInput("tls_cert and tls_key: only one is given. Give both.")
    return grpc.ssl_channel_credentials(
        *(path and Path(path).read_bytes() for path in (ca, key, certificate)))


class Connection:
    def __init__(self, address: str, token: str | None,
                 credentials: grpc.ChannelCredentials | None, retry_seconds: float | None) -> None:
        options = [("grpc.initial_reconnect_backoff_ms", 100),
                   ("grpc.max_reconnect_backoff_ms", 1000), ("grpc.keepalive_time_ms", 30_000),
                   ("grpc.http2.max_pings_without_data", 0), ("grpc.use_local_subchannel_pool", 1),
                   ("grpc.max_receive_message_length", 64 << 20),
                   ("grpc.enable_http_proxy", int(not is_local(address)))]
        self.channel = (grpc.secure_channel(address, credentials, options) if credentials
                        else grpc.insecure_channel(address, options))
        self._address, self._retry_seconds, self._contacted = address, retry_seconds, False
        self._metadata = [("authorization", f"Bearer {token}")] if token else []

    def close(self) -> None:
        self.channel.close()

    def start(self, name: str, request: Any) -> Any:
        """Makes one call, with no retry. Streams are iterators, in either direction."""
        service = alst_pb2.DESCRIPTOR.services_by_name["Alst"]
        answer = service.methods_by_name[name].output_type
        module = alst_pb2 if answer.file is alst_pb2.DESCRIPTOR else job_pb2
        kind = {"Upload": "stream_unary", "WatchJob": "unary_stream", "Download": "unary_stream"}
        method = getattr(self.channel, kind.get(name, "unary_unary"))(
            f"/{service.full_name}/{name}", lambda message: message.SerializeToString(),
            getattr(module, answer.name).FromString)
        return method(request, metadata=self._metadata)

    def call(self, name: str, request: Any) -> Any:
        """`request` is a message or, for an upload, a function that starts its messages afresh."""
        return next(self._persist(
            lambda: iter([self.start(name, request() if callable(request) else request)])))

    def stream(self, name: str, request: Any) -> Iterator[Any]:
        """After a break, `request` is sent as it then stands, so keep it up to date."""
        return self._persist(lambda: self.start(name, request))

    def _patience(self) -> float:
        if self._retry_seconds is not None:
            return self._retry_seconds
        return _RESTART_SECONDS if self._contacted else _FIRST_CONTACT_SECONDS

    def _persist(self, begin: Callable[[], Iterator[Any]]) -> Iterator[Any]:
        outage_start = None
        while True:
            try:
                for answer in begin():
                    self._contacted, outage_start = True, None
                    yield answer
                return
            except grpc.RpcError as error:
                if error.code() not in _OUTAGES:
                    self._contacted = True
                    raise _ERRORS.get(error.code(), errors.Error)(error.details()) from None
                outage_start = outage_start or time.monotonic()
                if time.monotonic() - outage_start >= self._patience():
                    raise errors.Unreachable(
                        f"cannot reach the server at {self._address}: {error.details()}") from None
            self._pause()

    def _pause(self) -> None:
        # gRPC makes no headway with a connection unless a call waits on it.
        with contextlib.suppress(grpc.RpcError):
            self.channel.unary_unary("/grpc.health.v1.Health/Check")(b"", 0.5, wait_for_ready=True)
        time.sleep(0.05)
