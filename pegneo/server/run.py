"""Open both ports, and close them again."""

import ipaddress
import socket
import ssl
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pegneo.api.request import new_call
from pegneo.api.service import Service
from pegneo.errors import InputError, PegneoError, PegneoWarning
from pegneo.runtime.reporting import notice
from pegneo.server.access import Access
from pegneo.server.bolt.listener import BoltListener
from pegneo.server.examples import examples_of
from pegneo.server.gate import Gate
from pegneo.server.web.app import WebListener, application

#: Seconds that work under way gets to notice that the server is closing.
_PATIENCE = 5.0


@dataclass(frozen=True)
class Options:
    host: str = "127.0.0.1"
    #: A port of 0 is any free one.
    port: int = 7475
    bolt_port: int = 7688
    tls_cert: Path | None = None
    tls_key: Path | None = None
    insecure: bool = False
    #: Further names by which HTTP clients reach the server.
    allowed_hosts: list[str] = field(default_factory=list)
    timeout: float = 60.0
    #: A query that the workbench runs when it opens.
    first_query: str | None = None


@dataclass(frozen=True)
class Server:
    web_address: str
    bolt_address: str
    access: Access

    def link(self) -> str:
        """Return a link that signs one browser in. What follows the # is not sent in a request, and so is in no log."""
        return f"{self.web_address}/#{self.access.new_link_token()}"


@contextmanager
def serving(service: Service, options: Options) -> Iterator[Server]:
    new_call(options.timeout, None)
    service.session.snapshot()
    tls, access, gate = _tls(options), Access(service.workspace), Gate(service, options.timeout)
    with ExitStack() as stack:
        web, bolt = (
            stack.enter_context(_listening(options, port, option))
            for port, option in ((options.port, "--port"), (options.bolt_port, "--bolt-port"))
        )
        # A server that can't reach its Neo4j, or finds the graph invalid, still starts. Each answer says what is wrong.
        try:
            service.session.current()
        except PegneoError as error:
            notice(f"No query can be answered yet. {error}")
        # Each client gets the warnings of its own queries.
        warnings.filterwarnings("ignore", category=PegneoWarning)
        names = ["localhost", options.host, socket.gethostname(), *options.allowed_hosts]
        stack.callback(WebListener(web, application(gate, access, names, options.first_query), tls).close, _PATIENCE)
        stack.callback(BoltListener(bolt, gate, access, tls).close, _PATIENCE)
        stack.callback((warming := threading.Thread(target=_warm_up, args=(gate,), daemon=True)).join, _PATIENCE)
        warming.start()
        stack.callback(gate.closing.set)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(options.host, options.host)
        host = f"[{host}]" if ":" in host else host
        web_scheme, bolt_scheme = ("https", "bolt+s") if tls else ("http", "bolt")
        yield Server(
            f"{web_scheme}://{host}:{web.getsockname()[1]}", f"{bolt_scheme}://{host}:{bolt.getsockname()[1]}", access
        )


def _listening(options: Options, port: int, option: str) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(options.host, port, type=socket.SOCK_STREAM)[0]
        if not (ipaddress.ip_address(address[0]).is_loopback or options.tls_cert or options.insecure):
            raise InputError(
                f"Others could reach {options.host}, and read the password as it passes. Give --tls-cert and "
                "--tls-key, or --insecure if the network is private."
            )
        return socket.create_server(address, family=family, backlog=512)
    except (OSError, OverflowError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"Can't listen on {options.host}, port {port}: {cause}. See --host and {option}.") from None


def _tls(options: Options) -> ssl.SSLContext | None:
    if (options.tls_cert is None) != (options.tls_key is None):
        raise InputError("--tls-cert and --tls-key go together.")
    if options.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(options.tls_cert, options.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"Can't use {options.tls_cert} and {options.tls_key}: {error.strerror}. They must be a certificate and its "
            "key, in PEM and without a passphrase."
        ) from None
    return context


def _warm_up(gate: Gate) -> None:
    """Load the kernels and make the first indexes, so that the first client doesn't wait for them."""
    job = gate.job(gate.closing)
    with suppress(PegneoError), gate.working(job.call):
        for example in examples_of(job.session.current())[:1]:
            for answer in job.query(example.query)[:1]:
                answer.why()
