"""The Bolt port, from its socket inwards.

`listener` accepts connections, and gives each a thread. `channel` has the handshake and the framing, over TCP, TLS or a
WebSocket, and `packstream` the encoding. `conversation` is the protocol's state machine. `statements` decides what a
text is, and gives its rows; `values` and `elements` turn those into Bolt's types.
"""
