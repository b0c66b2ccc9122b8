"""What one client may ask of the server. docs/serving.md states each of these."""

#: The bytes of a Bolt message or of an HTTP body, and of a message from a client that hasn't signed in.
MESSAGE_BYTES, GREETING_BYTES = 16 << 20, 64 << 10
#: How deep lists and maps may be nested in a message, and how many values it may hold.
NESTING, VALUES = 64, 1_000_000
#: Connections on each port, and queries under way on both together.
CONNECTIONS, QUERIES = 256, 96
#: The results that one transaction may leave open.
OPEN_RESULTS = 16
#: Seconds to sign in, and to go on with a message, a result or a transaction that has been begun.
GREETING_SECONDS, STALLED_SECONDS = 10.0, 300.0
